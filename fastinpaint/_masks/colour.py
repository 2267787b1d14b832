"""The colour that --color names. This imports nothing heavy, so that wrong usage is reported at once."""

import re

# JPEG moves the colour inside a painted stroke by up to this much, out of 255.
LOSSY_TOLERANCE = 60


def parse_color(text: str) -> tuple[int, ...]:
    """Return the red, green and blue of "RRGGBB" or "#RRGGBB", each out of 255."""
    if not isinstance(text, str) or not re.fullmatch(r"#?[0-9a-fA-F]{6}", text):
        raise ValueError(f"color must be six hex digits, RRGGBB, such as ff0000 for red, not {text!r}")
    return tuple(bytes.fromhex(text.removeprefix("#")))
