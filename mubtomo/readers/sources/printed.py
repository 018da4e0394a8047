"""Dictionaries as Python prints them. The text is parsed into a tree, and never evaluated."""

import ast
import re
import warnings
from typing import Any, NamedTuple

from mubtomo.support.errors import MubtomoError, brief
from mubtomo.support.files import MAX_NESTING, unique_keys

_LONGEST = 2**23  # A syntax tree takes some hundred times its text.
_WRAPPERS = re.compile(
    r"Counter|Counts|dict|defaultdict|OrderedDict|QuasiDistribution|array|str_|u?int\d*|float\d*"
)
_WORDS = {"true": True, "false": False, "null": None}
_TOKEN = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[][{}]""")


class Printed(NamedTuple):
    """A bracketed piece of text that holds a dictionary, and what precedes it on its line."""

    line: int
    prefix: str
    text: str


def find_printed(text: str) -> list[Printed]:
    """Each outermost pair of brackets with a dictionary inside."""
    found: list[Printed] = []
    depth = start = counted = 0
    line = 1
    for token in _TOKEN.finditer(text):
        if token[0] in "[{":
            start = start if depth else token.start()
            depth += 1
        elif token[0] in "]}" and depth:
            depth -= 1
            piece = text[start : token.end()] if depth == 0 else ""
            if "{" in piece and (":" in piece or piece == "{}"):
                line, counted = line + text.count("\n", counted, start), start
                found.append(Printed(line, text[text.rfind("\n", 0, start) + 1 : start], piece))
    if depth and "{" in text[start:]:
        line += text.count("\n", counted, start)
        raise MubtomoError(f"line {line}: a bracket is never closed; is the file truncated?")
    return found


def parse_printed(text: str, place: str) -> Any:
    """Numbers, texts, lists and dictionaries, with wrappers such as ``Counter(...)`` taken off."""
    if len(text) > _LONGEST:
        raise MubtomoError(f"{place}: a printed dictionary may have {_LONGEST >> 20} MiB; use JSON")
    text = re.sub(r"<class '\w+'>,", "", text).translate(str.maketrans("‘’“”", "''\"\""))
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise MubtomoError(f"{place}: {brief(text)} is not a printed dictionary") from None
    try:
        return _value(tree.body, 0)
    except MubtomoError as error:
        raise MubtomoError(f"{place}: {error}") from None


def _value(node: ast.expr | None, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise MubtomoError(f"it is nested deeper than the limit of {MAX_NESTING} levels")
    match node:
        case ast.Constant(value=str() | int() | float() as value):
            return value
        case ast.Constant(value=None):
            return None
        case ast.Name(id=word) if word in _WORDS:
            return _WORDS[word]
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item, depth + 1) for item in items]
        case ast.Dict(keys=keys, values=values):
            names = [_key(_value(key, depth + 1)) for key in keys]
            entries = [_value(value, depth + 1) for value in values]
            return unique_keys(list(zip(names, entries, strict=True)))
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[inner]):
            if _WRAPPERS.fullmatch(name):
                return _value(inner, depth + 1)
    raise MubtomoError("only numbers, texts, lists and dictionaries are read, and no other code")


def _key(key: Any) -> Any:
    if isinstance(key, dict):
        raise MubtomoError("a dictionary cannot be a key")
    return " ".join(map(str, key)) if isinstance(key, list) else key
