"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from mubtomo.support.errors import MubtomoError, brief

_PLAIN = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_REAL = re.compile(rf"[+-]?{_PLAIN}")
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{_PLAIN})(?=[+-]))?(?P<sign>[+-]?)"
    rf"(?:(?P<before>{_PLAIN})?\*?[ij]|[ij]\*?(?P<after>{_PLAIN}))"
)
_SPACED_GROUPS = re.compile(r"[+-]?[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 80


def parse_complex(text: str, decimal: str = ".") -> complex | None:
    """``12``, ``1 234,5``, ``1e3``, ``0.7-0.7i``, ``(1+2j)`` or ``i0.707``; otherwise None."""
    if text.isascii() and text.isdigit() and len(text) < _LONGEST:
        return float(text)
    text = " ".join(text.lower().replace("−", "-").split())
    if len(text) > _LONGEST:
        return None
    if _SPACED_GROUPS.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    grouping = "," if decimal == "." else "."
    if re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}(\{grouping}[0-9]{{3}})+(\{decimal}[0-9]*)?", text):
        text = text.replace(grouping, "")
    if grouping in text:
        return None
    text = re.sub(r" ?([+-]) ?", r"\1", text.replace(decimal, "."))
    if _REAL.fullmatch(text):
        value = complex(float(text))
    elif match := _COMPLEX.fullmatch(re.sub(r"^\((.*)\)$", r"\1", text)):
        size = match["before"] or match["after"] or "1"
        value = complex(float(match["real"] or 0), float(match["sign"] + size))
    else:
        return None
    return value if math.isfinite(value.real) and math.isfinite(value.imag) else None


def is_number(text: str) -> bool:
    return any(map(str.isdigit, text)) and any(
        parse_complex(text, mark) is not None for mark in ".,"
    )


def decimal_mark(cells: Iterable[tuple[str, str]], given: str | None) -> str:
    """The one decimal mark under which all the (text, place) cells are numbers."""
    if given:
        return given
    doubtful = None
    for text, place in cells:
        if "." not in text and "," not in text:
            continue
        if _EITHER_WAY.fullmatch(text):
            doubtful = doubtful or (text, place)
        elif marks := [mark for mark in ".," if parse_complex(text, mark) is not None]:
            return marks[0]
    if doubtful:
        text, place = doubtful
        raise MubtomoError(
            f"{place}: {text} is ambiguous: its mark may set off decimals or thousands; "
            'say which mark is the decimal one with --decimal "." or --decimal ","'
        )
    return "."


def read_complex(text: str, place: str, decimal: str = ".") -> complex:
    if (value := parse_complex(text, decimal)) is None:
        found = brief(text) if text else "an empty cell"
        raise MubtomoError(f"{place}: a number is needed, got {found}")
    return value


def read_real(text: str, place: str, decimal: str = ".") -> float:
    value = read_complex(text, place, decimal)
    if value.imag:
        raise MubtomoError(f"{place}: a real number is needed, got {brief(text)}")
    return value.real
