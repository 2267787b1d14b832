"""The help of a command, with its flags in groups by task."""

import dataclasses

import click

from .._methods import METHODS

# The methods that are there to be compared with the paper. Few users need their settings, which come last.
PAPER_METHODS = ("sobolev", "harmonic", "bertalmio")


def _settings_of(methods: list[str]) -> list[str]:
    return [field.name for name in methods for field in dataclasses.fields(METHODS[name])]


# Each title, with the names of its flags in order. One that is in no group joins `OTHERS`.
OTHERS = "Marking the holes"
GROUPS = {
    "Output": ["output", "factor", "format", "overwrite", "json", "plot", "compare"],
    OTHERS: ["mask", "masks", "invert", "as_stored", "color", "tolerance", "transparent", "nodata"],
    "Finding dust": ["dust", "infrared", "infrared_file", "sensitivity"],
    "Adjusting the holes": ["grow", "protect", "max_hole", "max_distance", "enclosed"],
    "Checking the work": ["dry_run", "review", "save_mask", "report"],
    "Filling": ["method", *_settings_of([name for name in METHODS if name not in PAPER_METHODS])],
    "Reading files": ["variable", "channel_axis", "max_pixels"],
    "Running": ["workers", "memory", "scheduler", "help"],
    "Settings of the paper's methods": _settings_of(list(PAPER_METHODS)),
}


def _place(option: click.Option) -> tuple[str, int]:
    """The title of a flag's group, and its rank in that group."""
    name = max(option.opts, key=len).removeprefix("--").replace("-", "_")
    for title, names in GROUPS.items():
        if name in names:
            return title, names.index(name)
    return OTHERS, len(GROUPS[OTHERS])


class GroupedCommand(click.Command):
    """A command whose help lists its flags under the titles of `GROUPS`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {title: [] for title in GROUPS}
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for option in sorted(options, key=_place):
            title, _ = _place(option)
            row = option.get_help_record(ctx)
            if row is not None:
                rows[title].append(row)
        for title in filter(rows.get, rows):
            with formatter.section(title):
                formatter.write_dl(rows[title])
