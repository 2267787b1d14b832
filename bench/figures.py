"""Measure docs/figures.md again: run each of its commands, and put the tables that it prints in their places.

Name WORDS to run only the commands that contain one. Run it on a quiet machine.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import click

TOP = Path(__file__).parents[1]
PAGE = TOP / "docs/figures.md"
# A command's tables are those between it and the next command or section.
SECTION = re.compile(r"^```sh\npython (-m bench\.[^\n]*)\n```\n.*?(?=^```|^## |\Z)", re.MULTILINE | re.DOTALL)
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


def pasted(section: str, printed: str) -> str:
    tables, places = TABLE.findall(printed), len(TABLE.findall(section))
    if len(tables) != places:
        raise click.ClickException(f"it printed {len(tables)} tables, but the page has {places} under it")
    return TABLE.sub(lambda _: tables.pop(0), section)


@click.command(help=__doc__)
@click.argument("words", nargs=-1)
@click.option("--kodak", type=Path, default="kodak", show_default=True, help="The folder of that name.")
def main(words: tuple[str, ...], kodak: Path) -> None:
    failed = []
    for found in SECTION.finditer(PAGE.read_text("utf-8")):
        section, command = found.group(0, 1)
        if words and not any(word in command for word in words):
            continue
        click.secho(f"python {command}", bold=True)
        arguments = [kodak.resolve() if each == "kodak" else each for each in shlex.split(command)]
        start = perf_counter()
        try:
            printed = subprocess.check_output(
                [sys.executable, "-X", "utf8", *arguments], cwd=TOP, encoding="utf-8"
            )
            click.echo(f"{printed}That took {perf_counter() - start:.0f} s.\n")
            PAGE.write_text(PAGE.read_text("utf-8").replace(section, pasted(section, printed)), "utf-8")
        except (subprocess.CalledProcessError, click.ClickException) as error:
            click.echo(error, err=True)
            failed.append(command)
    if failed:
        raise click.ClickException(f"these keep their old tables: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
