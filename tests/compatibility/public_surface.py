"""The package's public surface as plain data: names, members, parameters and flags.

At a release, run this file and save what it prints in ``surfaces/``.
"""

import dataclasses
import inspect
import json

import typer

import mubtomo as mt
from mubtomo.cli.app import app


def surface():
    names = {}
    for name in sorted(mt.__all__):
        public = getattr(mt, name)
        names[name] = parameters(public)
        for member in members(public) if inspect.isclass(public) else ():
            names[f"{name}.{member}"] = parameters(getattr(public, member, None))
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for option in command.params for flag in option.opts + option.secondary_opts]
        names[f"mubtomo {name}"] = [flag for flag in flags if flag.startswith("-")]
    return names


def members(public):
    found = set()
    for owner in public.__mro__:
        if owner.__module__.startswith("mubtomo"):
            found |= {*vars(owner), *inspect.get_annotations(owner)}
    operators = {"__add__", "__call__", "__contains__"}
    return sorted(name for name in found if not name.startswith("_") or name in operators)


def parameters(public):
    """Such as ``["state", "scheme=None", "*", "shots=4096"]``; empty for a plain attribute."""
    is_error = inspect.isclass(public) and issubclass(public, BaseException)
    if is_error or not callable(public):
        return []
    listed = []
    for parameter in inspect.signature(public).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        if parameter.name == "self" or parameter.name.startswith("_"):
            continue
        stars = {parameter.VAR_KEYWORD: "**", parameter.VAR_POSITIONAL: "*"}.get(parameter.kind, "")
        listed.append(stars + parameter.name + default_text(parameter.default))
    return listed


def default_text(default):
    if default is inspect.Parameter.empty:
        return ""
    is_factory = type(default).__module__ == dataclasses.__name__
    return "=..." if is_factory else f"={default!r}"


if __name__ == "__main__":
    lines = (f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
