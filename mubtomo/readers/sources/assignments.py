"""The Kwiat group's text and TOML settings. The text looks like Python, and is only ever parsed."""

import re
import tomllib
from itertools import zip_longest

import numpy as np

from mubtomo.readers.sources.numbers import read_complex
from mubtomo.readers.sources.sheets import MAX_TABLE_BYTES
from mubtomo.support import files
from mubtomo.support.arrays import Array, numeric
from mubtomo.support.errors import MubtomoError

_ASSIGNMENT = re.compile(
    r"""(?:^|;)[ \t]*(?:conf(?:\[\s*['"](\w+)['"]\s*\]|\.(\w+))"""
    r"|(tomo_input|intensity|intensities))\s*=",
    re.MULTILINE | re.IGNORECASE,
)
# Settings that only steer the group's own fitter.
_FITTER_KEYS = {
    *("usederivative", "bellstate", "doerrorestimation", "method", "beta", "rhostart", "rhos"),
    *("ftol", "xtol", "gtol", "maxfev", "state", "intensitymap", "qubitsizes"),
    *("getbellsettings", "startingmatrix"),
}


def has_assignments(text: str) -> bool:
    return _ASSIGNMENT.search(text) is not None


def read_conf(path: files.PathLike) -> dict[str, Array]:
    """The settings of a configuration file, in either format."""
    with files.errors_naming(path) as source:
        text = files.read_text(source, MAX_TABLE_BYTES)
        if has_assignments(text):
            return assignments(text)
        try:
            document = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise MubtomoError(f"it is neither conf['...'] assignments nor TOML: {error}") from None
        values = {}
        for name, value in document.items():
            if (key := name.lower().replace("_", "")) in _FITTER_KEYS:
                continue
            is_word = isinstance(value, bool | str)
            values[key] = (
                _literal(str(value), name) if is_word else np.atleast_1d(numeric(value, name))
            )
        return values


def assignments(text: str) -> dict[str, Array]:
    """Each value by its name in lower case, without the settings of the group's own fitter."""
    text = re.sub(
        r"[#%].*|^[ \t]*(?:import numpy|from numpy import).*", "", text, flags=re.MULTILINE
    )
    matches = list(_ASSIGNMENT.finditer(text))
    values: dict[str, Array] = {}
    line, counted = 1, 0
    for match, following in zip_longest(matches, matches[1:]):
        line, counted = line + text.count("\n", counted, match.end()), match.end()
        key = (match[1] or match[2] or match[3]).lower().replace("intensities", "intensity")
        if key in values:
            raise MubtomoError(f"line {line}: {key} is set twice")
        body = text[match.end() : following.start() if following else None]
        if key not in _FITTER_KEYS:
            values[key] = _literal(body, f"line {line}")
    return values


def _literal(text: str, place: str) -> Array:
    """A number, a yes or no, or a list or table of numbers, in Python's or MATLAB's brackets."""
    text = re.sub(
        r"^(?:np\.|numpy\.)?array\s*\((.*?)(?:,\s*dtype\s*=[\w. ]+)?\)$",
        r"\1",
        text.strip("; \t\n"),
        flags=re.DOTALL,
    )
    if (word := text.strip("'\" ").lower()) in ("yes", "true", "no", "false", "none", ""):
        return np.array([float(word in ("yes", "true"))])
    if text.count("[") != text.count("]") or re.match(r"(\s*\[){3}", text):
        raise MubtomoError(f"{place}: its brackets do not make a list or a table; is it truncated?")
    rows = [row.strip(", \t\n") for row in re.split(r"[\[\];]", text)]
    table = [
        [
            read_complex(cell.strip(), place)
            for cell in (row.split(",") if "," in row else row.split())
        ]
        for row in rows
        if row
    ]
    for number, row in enumerate(table, 1):
        if len(row) != len(table[0]):
            raise MubtomoError(f"{place}: row {number} has {len(row)} entries, not {len(table[0])}")
    return np.array(table or [[0.0]], dtype=complex)
