"""What a result is compared with, under the name by which the user knows it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mubtomo.support.errors import collected_warnings


@dataclass(frozen=True, eq=False)
class Target:
    """``value`` is a state, a channel or a circuit. ``warnings`` arose in reading it."""

    value: Any
    name: str
    warnings: tuple[str, ...] = ()

    @property
    def rho(self) -> Any:
        """The value, under the name that lets a target stand wherever a state can."""
        return self.value


def value_of(target: Any) -> Any:
    """Of a `Target`. Anything else is a target's value already, or None."""
    return target.value if isinstance(target, Target) else target


def checked_target(given: Any, check: Callable[[Any], Any], description: str) -> Target:
    """The target with its value checked. ``description`` names one that has no name of its own."""
    if not isinstance(given, Target):
        given = Target(given, given.strip() if isinstance(given, str) else description)
    with collected_warnings() as warnings:
        value = check(given.value)
    return Target(value, given.name, (*given.warnings, *warnings))
