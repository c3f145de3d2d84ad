"""What the text in one cell of a table means: a number, a time or a missing value."""

import math
import re
import unicodedata
from collections.abc import Callable
from datetime import datetime, timezone

_MISSING = re.compile(r'|-|–|—|\?|na|n/a|null|none|#n/a|#[a-z/0]+[!?]', re.IGNORECASE)
_CLOCK = re.compile(r'(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)')
_ISO = re.compile(r'(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)([.,]\d+)? ?(Z|[+-]\d\d:\d\d)?')


def comma_float(cell: str) -> float:
    """Return a number written with a decimal comma. Raises ValueError."""
    if '.' in cell:
        raise ValueError(cell)
    return float(cell.replace(',', '.'))


def number(cell: str, convert: Callable[[str], float]) -> float:
    """Return a cell's number, or NaN where it is marked as missing. Raises ValueError."""
    cell = unicodedata.normalize('NFKC', cell).strip().strip('\'"').replace('−', '-')
    return math.nan if _MISSING.fullmatch(cell) else convert(cell)


def seconds(cell: str, convert: Callable[[str], float]) -> float:
    """Return a number, an ISO date and time, or h:mm:ss as seconds. Raises ValueError."""
    if clock := _CLOCK.fullmatch(cell.strip()):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(',', '.'))
    if iso := _ISO.fullmatch(cell.strip()):
        moment = datetime.fromisoformat(iso[1] + (iso[3] or '').rstrip('Z'))
        whole = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
        return whole + float((iso[2] or '0').replace(',', '.'))
    return number(cell, convert)


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with either decimal mark."""
    cell = unicodedata.normalize('NFKC', cell)
    try:
        float(cell.strip().strip('\'"').replace(',', '.').replace('−', '-'))
    except ValueError:
        return False
    return True


def is_clock(cell: str) -> bool:
    """Return whether a cell holds h:mm:ss or an ISO date and time, to which no unit applies."""
    return bool(_CLOCK.fullmatch(cell.strip()) or _ISO.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number, a time or a mark for a missing value."""
    return is_number(cell) or is_clock(cell) or bool(_MISSING.fullmatch(cell.strip()))
