"""The manual's links lead somewhere, and it names all that the product offers."""

import re

import pytest

import fastinpaint
from fastinpaint._cli import main
from tests.processes import TOP

DOCS = {path: path.read_text("utf-8") for path in sorted(TOP.glob("docs/*.md"))}
PAGES = DOCS | {path: path.read_text("utf-8") for path in sorted(TOP.glob("*.md"))}
MANUAL = "\n".join(DOCS.values())


def anchors(text):
    headings = re.findall("^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / name).resolve() if name else page
        assert target.exists() and (not anchor or anchor in anchors(PAGES[target])), (name, anchor)


def test_each_public_name_is_in_the_manual():
    assert [name for name in fastinpaint.__all__ if not re.search(rf"`{name}\b", MANUAL)] == []


def test_each_flag_is_in_the_manual_or_is_a_setting_that_is():
    flags = {flag for command in main.commands.values() for each in command.params for flag in each.opts}
    words = set(re.findall(r"[\w-]+", MANUAL))
    assert {f for f in flags if f[:2] == "--" and not {f, f[2:].replace("-", "_")} & words} <= {"--output"}
