"""Let commands share groups of options, each of which is a dataclass."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import is_dataclass
from typing import Any

Command = Callable[..., None]


def with_groups(
    *, without: Collection[str] = (), required: Collection[str] = (), **annotations: Any
) -> Callable[[Command], Command]:
    """Show Typer the fields of each dataclass argument as options, in place of that argument.

    Args:
        without, required: the fields that this command does not offer, and those that it needs.
        annotations: for the fields that this command describes in words of its own.
    """

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters
        groups: dict[str, Any] = {
            name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
        }
        parameters = [parameter for name, parameter in own.items() if name not in groups]
        for group in groups.values():
            for name, field in inspect.signature(group).parameters.items():
                default = field.empty if name in required else field.default
                annotation = annotations.get(name, field.annotation)
                if name not in without:
                    parameters.append(field.replace(annotation=annotation, default=default))

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            arguments |= {name: group.among(arguments) for name, group in groups.items()}
            command(**{name: arguments[name] for name in own})

        vars(wrapper)["__signature__"] = inspect.Signature(parameters)
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate
