"""Names and metadata come from anyone, and a terminal obeys the control characters in them."""

import re

# C0, DEL and C1; line and paragraph separators; and what reverses the text that follows.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def as_text(line: str) -> str:
    """With each control character spelled out as Python would."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], line)
