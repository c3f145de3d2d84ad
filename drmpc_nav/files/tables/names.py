"""What a column's name says: its role and its unit."""

import re
from typing import NamedTuple

from drmpc_nav.files.tables.units import GEOGRAPHIC, METRES, REFUSED, SECONDS, plain, unit_in

TIME = frozenset({'t', 'time', 'stamp', 'timestamp', 'datetime'})
PLACE = frozenset(
    {'pos', 'position', 'point', 'location', 'center', 'centre', 'translation', 'coordinate'}
)
NO_PLACE = re.compile(
    r'v|a|q|d|vel\w*|speed|acc|accel\w*|twist|linear|angular|orientation|quat\w*|rot|rotation'
    r'|gyro|min|max|std\w*|sigma|var|variance|cov|covariance|err|error|size|delta'
)

_LENGTHS = {*METRES, *REFUSED}
_BRACKETS = re.compile(r'[(\[{<]([^)\]}>]*)[)\]}>]')
_AXIS = re.compile(r'(?:p|pos|position|coord)?([xy])(?:pos|position|coord)?')
_COMPASS = {'east': 'x', 'easting': 'x', 'north': 'y', 'northing': 'y'}
_TRANSLATION = {'tx': 'x', 'ty': 'y'}  # as the TUM trajectory format names them
_STAGES = {'raw', 'filtered', 'smoothed', 'measured', 'est', 'estimated', 'mean', 'avg'}
_FACTOR = re.compile(r'(?<![^\W_])\d[\d.,]*(?:e-?\d+)? ?([^\W\d_]+)')


class Heading(NamedTuple):
    """What a column's name says."""

    role: str  # 'x', 'y', 't', or '' for any other column
    unit: str = ''
    doubt: int = 0  # of several columns in one role, the one with the least is meant


def words_of(text: str) -> list[str]:
    """Return the words of a name in lower case; a capital begins a new one."""
    return re.findall(r'[^\W_]+', re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', plain(text)).lower())


def heading(name: str) -> Heading:
    """Return the meaning of a column's name, such as `X [mm]`, `pos_y` or `pose.position.x`."""
    name = plain(name)
    brackets = [unit_in(each) for each in _BRACKETS.findall(name) if unit_in(each)]
    bare = _BRACKETS.sub(' ', name)
    words = [part for word in words_of(bare) for part in _unglued(word)]
    return _position(bare, words, brackets) or _time(words, brackets) or Heading('')


def _unglued(word: str) -> list[str]:
    """Split `xmm`, `pixely` or `timems` into the name and the unit."""
    for cut in range(1, len(word)) if len(word) < 24 and word not in TIME else ():
        first, second = word[:cut], word[cut:]
        if (
            (_AXIS.fullmatch(first) and second in _LENGTHS and len(second) > 1)
            or (first in _LENGTHS and len(first) > 1 and first != 'in' and _AXIS.fullmatch(second))
            or (first in TIME and second in SECONDS and len(second) > 1)
        ):
            return [first, second]
    return [word]


def _position(bare: str, words: list[str], brackets: list[str]) -> Heading | None:
    axes = {
        word: match[1] for word in words if (match := _AXIS.fullmatch(_COMPASS.get(word, word)))
    }
    if len(axes) > 1:
        axes.pop('px', None)  # pixels, then
    axes = axes or {word: _TRANSLATION[word] for word in words if word in _TRANSLATION}
    if len(axes) != 1 or any(map(NO_PLACE.fullmatch, words)):
        return None
    ((axis, role),) = axes.items()
    rest = [
        word
        for word, after in zip(words, [*words[1:], ''], strict=True)
        if word != axis and not (word == 'in' and after and after not in _STAGES)
    ]
    units = [word for word in rest if word in _LENGTHS or word in GEOGRAPHIC]
    if len(units) > 1 or brackets:
        units = [each for each in units if each not in ('m', 'in')]  # these have other meanings
    # A factor, as in x_0.1mm, makes a unit that is not known and therefore refused.
    factors = [match[0] for match in _FACTOR.finditer(bare.lower()) if match[1] in _LENGTHS]
    unit = factors[0] if factors else _one_unit(units, brackets, _LENGTHS)
    rest = rest[:-1] if rest and rest[-1] in units else rest
    doubt = 3 if axis in _TRANSLATION else 0 if not rest else 1 if PLACE & {*rest} else 2
    return Heading(role, unit, doubt + 4 * (unit in REFUSED or unit in GEOGRAPHIC))


def _time(words: list[str], brackets: list[str]) -> Heading | None:
    if TIME & {*words}:
        units = [word for word in words if word in SECONDS]
        rest = [word for word in words if word != 'in' and [word] != units[-1:]]
        return Heading('t', _one_unit(units[-1:], brackets, {*SECONDS}), int(len(rest) > 1))
    if len(words) == 1 and len(words[0]) > 1 and words[0] in SECONDS:
        return Heading('t', words[0], 2)
    return None


def _one_unit(units: list[str], brackets: list[str], known: set[str]) -> str:
    """Return the unit among those found; several come joined, which is no unit that is known."""
    for text in brackets:
        parts = [part.strip() for part in re.split('[,;]', text)]  # as in (mm, map frame)
        units = units + [unit_in(part) for part in parts if unit_in(part) in known]
    scales = {**METRES, **SECONDS}
    distinct = {scales.get(unit, unit): unit for unit in units}
    return ' '.join(distinct.values()) or ' '.join(brackets)
