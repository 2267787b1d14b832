"""Words for a person to read: counts, and names that come from anyone and may hold control characters."""

import re

# C0, DEL and C1; line and paragraph separators; and what reverses the text that follows.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def as_text(line: str) -> str:
    """With each control character spelled out as Python would, since a terminal would obey it."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], line)


def count(number: int, noun: str) -> str:
    """Such as "1 file" or "2,000 files"."""
    plural = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural}"
