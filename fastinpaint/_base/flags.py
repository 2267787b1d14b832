"""Options that are declared once, as fields of a dataclass, from which the commands make their flags."""

from collections.abc import Mapping
from dataclasses import field, fields
from typing import Any, TypeVar

T = TypeVar("T")


def flag(default: Any, help: str, **settings: Any) -> Any:
    """A field that is also a flag. `settings` are those of `click.option`."""
    return field(default=default, metadata={"help": help, **settings})


def picked(kind: type[T], arguments: Mapping[str, Any]) -> T:
    """The options of this kind, from arguments that must hold one for each field."""
    return kind(**{each.name: arguments[each.name] for each in fields(kind)})  # type: ignore[arg-type]
