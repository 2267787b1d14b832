"""Groups of options that commands share. Each group reaches the command as one argument."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from .._base.flags import picked
from .._files.formats import (
    FORMAT_NAMES,
    STREAMED_NAMES,
    TABLE,
    Format,
    either,
    folder_format,
    format_for_suffix,
    names_a_folder,
)
from .._files.options import OpenOptions
from .._filling.settings import FillSettings
from .._masks.options import HoleOptions
from .._methods import METHODS, Method

Command = Callable[..., None]
# The command itself finds out if a file can be read: that is a failed input, not wrong usage.
PATH = click.Path(path_type=Path, readable=False)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@contextmanager
def as_usage_error(*names: str) -> Iterator[None]:
    """Report a bad setting as wrong usage, with a flag for the name that starts the message."""
    try:
        yield
    except (TypeError, ValueError) as error:
        first, _, rest = str(error).partition(" ")
        if first in names:
            first = _flag(first)
        raise click.UsageError(f"{first} {rest}") from None


def _with_options(command: Command, options: list[Callable[[Command], Command]]) -> Command:
    """Apply decorators to a command as if they were written above it, in this order."""
    for option in reversed(options):
        command = option(command)
    return command


def _field_options(kind: type, argument: str) -> Callable[[Command], Command]:
    """Adds a flag for each field of a dataclass, and passes them as one `argument` of that kind."""
    fields = dataclasses.fields(kind)
    names = [field.name for field in fields]

    def add(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            with as_usage_error(*names):
                arguments[argument] = picked(kind, arguments)
            command(**{name: value for name, value in arguments.items() if name not in names})

        flags: list[Any] = [
            click.option(_flag(each.name), default=each.default, **each.metadata) for each in fields
        ]
        return _with_options(run, flags)

    return add


open_options = _field_options(OpenOptions, "opening")


def _setting_options() -> dict[str, Callable[[Command], Command]]:
    """An option for each field of any method, with the help that its docstring gives."""
    owners: dict[str, dict[str, dataclasses.Field[Any]]] = {}
    for method, kind in METHODS.items():
        for field in dataclasses.fields(kind):
            owners.setdefault(field.name, {})[method] = field
    options: dict[str, Callable[[Command], Command]] = {}
    for name, fields in owners.items():
        method, field = next(iter(fields.items()))
        defaults = "; ".join(f"{owner}: {each.default}" for owner, each in fields.items())
        text = METHODS[method]._meaning_of(name)
        how: dict[str, Any] = {"type": float, "metavar": "X", "help": f"{text}  [{defaults}]"}
        if field.type is int:
            how |= {"type": int, "metavar": "N"}
        elif field.type is bool:  # off unless it is given
            how = {"is_flag": True, "default": None, "help": f"{text}  [{', '.join(fields)}]"}
        options[name] = click.option(_flag(name), **how)
    return options


def method_options(command: Command) -> Command:
    """Adds --method and the settings of every method, and passes `method`."""
    settings = _setting_options()

    @functools.wraps(command)
    def run(method: str, **arguments: Any) -> None:
        values = {name: arguments.pop(name) for name in settings}
        given = {name: value for name, value in values.items() if value is not None}
        for name in given:
            owners = [each for each, kind in METHODS.items() if name in kind.__dataclass_fields__]
            if method not in owners:
                raise click.UsageError(
                    f"{_flag(name)} is a setting of --method {' or '.join(owners)}, not {method}"
                )
        with as_usage_error(*settings):
            chosen = METHODS[method](**given)
        command(method=chosen, **arguments)

    names = click.Choice(list(METHODS), case_sensitive=False)
    advice = (
        f"How to fill: {either(METHODS)}. viscous is smooth and closest to the truth; texture copies grain, "
        "for photographs."
    )
    choice = click.option(
        "--method", type=names, default="viscous", show_default=True, metavar="NAME", help=advice
    )
    return _with_options(run, [choice, *settings.values()])


def settings_options(command: Command) -> Command:
    """Adds every flag that says how a file is filled, and passes `settings`."""

    @functools.wraps(command)
    def run(opening: OpenOptions, holes: HoleOptions, method: Method, **arguments: Any) -> None:
        with as_usage_error("invert"):
            holes.check_mask(bool(arguments.get("mask") or arguments.get("masks")))
        command(settings=FillSettings(opening, holes, method), **arguments)

    return _with_options(run, [_field_options(HoleOptions, "holes"), method_options, open_options])


def dry_run_option(command: Command) -> Command:
    """Adds --dry-run, which becomes part of `settings`. It must stand below `settings_options`."""

    @functools.wraps(command)
    def run(settings: FillSettings, dry_run: bool, **arguments: Any) -> None:
        command(settings=dataclasses.replace(settings, dry_run=dry_run), **arguments)

    advice = "Write the masks, the report and the review that are asked for, but no image."
    return click.option("--dry-run", is_flag=True, help=advice)(run)


review_option = click.option(
    "--review",
    type=PATH,
    metavar="FILE.html",
    help="Write a page that shows the holes and the largest repairs.",
)
workers_option = click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="How many cores to use.  [default: all]"
)


def _size(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    from .._base.memory import parse_bytes

    if text is None:
        return None
    with as_usage_error("memory"):
        return parse_bytes(text)


memory_option = click.option(
    "--memory",
    callback=_size,
    metavar="SIZE",
    help=f"Stream a {STREAMED_NAMES} image that needs more, such as 1GB.  [default: half of what is free]",
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Do the work on this dask.distributed cluster."
)


def output_format(output: Path, source: Path | None = None) -> Format | None:
    """The format that the name of `output` asks for. None for an odd suffix that `source` has too."""
    target = format_for_suffix(output)
    replaces_a_store = source is not None and folder_format(source) and folder_format(output)
    if output.is_dir() and not names_a_folder(output) and not replaces_a_store:
        raise click.UsageError(f"{output} is a folder: give -o the name of a file")
    keeps_suffix = source is not None and output.suffix.lower() == source.suffix.lower()
    if target is None and not keeps_suffix:
        folders = either(kind.suffixes[0] for kind in TABLE if kind.is_folder)
        raise click.UsageError(
            f"the name {output} does not end as a {FORMAT_NAMES} file does, or in {folders}"
        )
    return target
