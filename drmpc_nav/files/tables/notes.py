"""The units that a table's title, preamble and comments state in words."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from drmpc_nav.files.tables.names import NO_PLACE, PLACE, TIME, heading, words_of
from drmpc_nav.files.tables.rows import SEPARATORS, split
from drmpc_nav.files.tables.units import (
    ANGLES,
    GEOGRAPHIC,
    KNOWN,
    METRES,
    SECONDS,
    Statement,
    plain,
    unit_in,
)

MAX_LENGTH = 2000  # characters of a note that are looked at


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# These are also ordinary words or initials, so they count only where a unit is announced.
_COMMON = _set('m s h in us min second foot cells mi miles yard grad nm um dm ft hr')
_UNIT = _set('unit units uom einheit einheiten unite unites unidad unidades unita')
_POSITION = PLACE | _set(
    'xy xyz positions points locations centers centres coord coords coordinates translations '
    'length lengths distance distances spatial trajectory track tracks detections koordinaten'
)
_TIME = TIME | _set('times stamps timestamps zeit')
_FILLER = _set(
    'in is are and the of all as given measured expressed stored recorded logged exported '
    'everything value values data number numbers column columns note nb alle angaben werte en'
)
_OTHER_QUANTITY = _set(
    'z height altitude depth width heading yaw pitch roll theta angle angles bearing temperature'
)
# With one of these, even a note that mentions x or a position is about something else.
_QUALIFIER = _set(
    'accuracy precision resolution noise tolerance uncertainty errors origin offset radius '
    'diameter period interval duration step exposure latency delay rate speeds rounded nearest'
)
_EARTH = _set('wgs gps gnss decimal')  # degrees of these are a place, not a heading
_FRACTION = _set('tenth tenths hundredth hundredths thousandths tens hundreds')
_DATE_FORMAT = re.compile(r'\b(?:(?:y{2,4}|mm?|dd?|hh?|ss?)[-/.:]){1,2}(?:y{2,4}|mm|dd|hh|ss)\b')
_RATE = re.compile(r'([^\W\d_]+)(?: ?/ ?| per )([^\W\d_]+)')
_TOKEN = re.compile(r'\d+(?:\.\d+)?(?:e-?\d+)?|[^\W\d_]+|[:=(\[{/,;.|\t]')
_BREAKS = frozenset(',;.|\t')
_A_RATE = 'someratio'  # stands in for a unit such as mm/s, which is none of a position
_LETTERS = re.compile(r'[^\W\d_]+')
_TELLING = KNOWN | GEOGRAPHIC
_ANNOUNCES = _set('in en : = ( [ { /')


def stated_in(
    note: str, line: int, names: Sequence[str], roles: Sequence[str], named: bool = True
) -> list[Statement]:
    """Return what a note says of the units of columns with these names and roles.

    Where the columns are not `named`, a mention of latitude or longitude is a statement too.
    """
    text = plain(note[:MAX_LENGTH])
    if not _TELLING & {*_LETTERS.findall(text.lower()), *words_of(text)}:
        return []
    if units := _unit_for_each_column(text, roles):
        return [Statement(r, u, line, note) for r, u in zip(roles, units, strict=True) if r and u]
    others = {
        word
        for name, role in zip(names, roles, strict=False)
        if not role and not heading(name).role
        for word in words_of(name)
    }
    found = list(_mentions(text, others - _UNIT - _FILLER - _POSITION - KNOWN))
    if any(unit in METRES and sure for _, unit, sure in found):  # as in "units: m, deg"
        found = [each for each in found if each[1] not in ANGLES]
    if not named and not re.search(r'\d\.\d', text):  # a number would make it a site's place
        found += [('xy', word, False) for word in words_of(text) if word in GEOGRAPHIC]
    return [Statement(r, unit, line, note, sure) for about, unit, sure in found for r in about]


def _unit_for_each_column(text: str, roles: Sequence[str]) -> list[str] | None:
    """Return the cells of a note that is a row of units, such as `units: s, mm, mm, deg`."""
    text = re.sub(r'^\s*\w+ *[:=]', '', text) if _UNIT & {*words_of(text)[:1]} else text
    for separator in SEPARATORS:
        units = [unit_in(cell) for cell in split(text, separator)]
        if len(units) == len(roles):
            axes = {unit for unit, role in zip(units, roles, strict=True) if role in ('x', 'y')}
            # Neither "time in mm" nor a list of the units in use, such as "s, mm, deg", is one.
            lengths = axes <= METRES.keys() - {'in'}
            if lengths or (len(axes) == 1 and axes <= KNOWN - SECONDS.keys()):
                return units
    return None


def _mentions(text: str, other_columns: set[str]) -> Iterator[tuple[str, str, bool]]:
    """Yield the roles that each unit in a text may be meant for, the unit, and if that is sure."""
    text = _DATE_FORMAT.sub(' ', re.sub(r'(?<=[a-z]{2})(?=[A-Z])', ' ', text).lower())
    text = _RATE.sub(lambda rate: f' {_A_RATE} ' if {*rate.groups()} <= KNOWN else rate[0], text)
    tokens = _TOKEN.findall(text)
    places = [place for place in range(len(tokens)) if _is_unit(tokens, place)]
    for previous, place in zip([-1, *places], places, strict=False):
        unit, before = tokens[place], _subject(tokens[previous + 1 : place])
        after = next((a for a in tokens[place + 1 :] if a[0].isalnum()), ' ')
        words = {token for token in before if token.isalpha()}
        if unit == _A_RATE:
            continue
        if before and before[-1][0].isdigit():  # a quantity, unless it is given as the unit
            if words & (_UNIT | {'scale'}) and words <= _UNIT | _FILLER | _POSITION | {'scale'}:
                factor = '' if float(before[-1]) == 1 else f'{before[-1]} '
                yield 't' if unit in SECONDS else 'xy', factor + unit, True
            continue
        if place == places[-1] and after in _POSITION | _QUALIFIER | _OTHER_QUANTITY:
            before = [*before, after] if words <= _FILLER or after in _POSITION else before
        roles, sure = _about(before, unit, other_columns)
        unit = ' '.join([*sorted(words & _FRACTION), unit])
        meant = words & _UNIT or (sure and before[-1:] in (['in'], [':'], ['=']))
        if roles and (meant or not after[0].isdigit()):  # not as in "wheelbase [mm]: 160"
            yield roles, unit, sure


def _subject(tokens: list[str]) -> list[str]:
    """Return the tokens that say what a unit is for: the last clause, if that names something."""
    breaks = [i for i, token in enumerate(tokens) if token in _BREAKS or token[0].isdigit()]
    for place in reversed(breaks):
        if {*tokens[place + 1 :]} & (_UNIT | _POSITION | _TIME | {'x'}):
            return tokens[place + 1 :]
    return tokens


def _is_unit(tokens: list[str], place: int) -> bool:
    word = tokens[place]
    before = next((a for a in reversed(tokens[:place]) if a not in _BREAKS), '')
    after = next((a for a in tokens[place + 1 :] if a not in _BREAKS), '')
    if before == 'from' or (word == 'px' and 'py' in tokens):
        return False
    if word == 'in':
        return before in _ANNOUNCES | _UNIT and not after.isalpha()
    if word in _COMMON and (before or after):
        announced = before in _ANNOUNCES | _UNIT | KNOWN | _TIME | {'x', 'y', 'to'}
        return announced or before[:1].isdigit() or (not before and after in KNOWN)
    return word in KNOWN or word == _A_RATE


def _about(subject: list[str], unit: str, other_columns: set[str]) -> tuple[str, bool]:
    """Return the roles that a unit with this subject is for, and whether that is sure."""
    words = {token for token in subject if token.isalpha()}
    general = bool(words & _UNIT) or words <= _FILLER
    other = bool(words & (_OTHER_QUANTITY | other_columns))
    axes = ''.join(axis for axis in 'xy' if axis in words)
    position = bool(axes or words & _POSITION)
    qualifiers = {a for a in words if a in _QUALIFIER or (len(a) > 1 and NO_PLACE.fullmatch(a))}
    if qualifiers:  # "position error" is no position, but "positions about the origin" may be
        joined = any(
            {*pair} & qualifiers and {*pair} & (_POSITION | {'x', 'y'})
            for pair in pairwise(subject)
        )
        return 'xy' * (position and not joined and unit not in SECONDS), False
    if unit in SECONDS:
        sure = bool(words & _TIME) or (general and not other)
        return 't' * sure, sure
    if unit in ANGLES:
        position = position or bool(words & (GEOGRAPHIC | _EARTH))
        return 'xy' * (not other and (position or general)), position
    if position:
        return axes or 'xy', True
    return ('', False) if other else ('xy', general)
