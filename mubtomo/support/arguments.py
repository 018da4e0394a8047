"""Gather a function's keyword arguments into one frozen record."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Self


class FromArguments:
    """For a dataclass whose fields are keywords of public functions."""

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The record of those arguments that it has fields for. Callers pass their ``locals()``."""
        names = [field.name for field in fields(cls) if field.init]  # type: ignore[arg-type]
        return cls(**{name: arguments[name] for name in names if name in arguments})
