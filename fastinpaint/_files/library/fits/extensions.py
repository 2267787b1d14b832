"""Tell the pictures of a FITS file from the extensions that describe their pixels.

A fill of weights, errors or quality flags would pass invented values off as measured, so those are filled
only if they are named. The standard has no word for them, but surveys and observatories name them alike.
"""

import re
from typing import Any

from ...problems import Refused

# Beside its name, these cards say what an extension holds: for Rubin and Subaru, ESO, DES, NOIRLab and SDSS.
_LABELS = "EXTTYPE", "HDUCLAS2", "DES_EXT", "PRODTYPE", "HDUNAME"


def _any_word(alternatives: str) -> re.Pattern[str]:
    """Return a pattern for a name with one of these words in it, such as "CCD1.MASK", "VAR_FLAT" or "DQ2"."""
    return re.compile(rf"(?i)(.*[\W_\d])?(SCI|FLUX)?({alternatives})(MAP|IMG|IMAGE|DATA)?([\W_\d].*)?")


_FLAG_WORDS = (
    r"(PIXEL|GROUP)?DQ|QUAL(ITY)?|FLAGS?|FLG|\w*MASKS?|MSK|BPM|BAD(PIX(ELS?)?)?|SEG(MAP|MENTATION|M?$)"
)
_OTHER_WORDS = (
    r"ERR(ORS?|S)?|SIG(MA)?|STD(D?EV|ERR)?|RMS|NOISE|STAT|(I|INV)?VAR(IANCE)?|UNC(ERT(AINTY)?)?|WHT|WGT|WT|WEIGHTS?"
    r"|CONF(IDENCE)?|COV(ERAGE)?|HITS?|NEXP|EXP(MAP|TIME)|EXP(OSURE)?$|CON|CTX|N?SAMP|TIME|AREA|WAVELENGTH|PSF"
    r"|IVM|WCSDVARR|D2IMARR"
)
_FLAGS = _any_word(_FLAG_WORDS)
_DESCRIBING = _any_word(f"{_FLAG_WORDS}|{_OTHER_WORDS}")


def _is_labelled(unit: Any, pattern: re.Pattern[str]) -> bool:
    labels = [unit.name, *(unit.header[key] for key in _LABELS if key in unit.header)]
    return any(pattern.fullmatch(str(label).strip()) for label in labels)


def holds_flags(unit: Any) -> bool:
    """Whether a unit is named as one of quality flags or of the numbers of objects."""
    return _is_labelled(unit, _FLAGS)


def choose_units(pictures: list[Any], wanted: str | None, is_mask: bool) -> list[Any]:
    """Return those `pictures` to read: all that have the `wanted` name, or else all that describe no other.

    Of a file that `is_mask`, the flags are read if it has any. Raises `Refused` if none has that name.
    """
    if wanted is not None:
        named = [unit for unit in pictures if unit.name.upper() == wanted.upper()]
        if not named:
            names = ", ".join(dict.fromkeys(unit.name or "(unnamed)" for unit in pictures))
            raise Refused(f"it has no picture called {wanted}: give --variable one of {names}")
        return named
    flags = [unit for unit in pictures if is_mask and holds_flags(unit)]
    return flags or [unit for unit in pictures if not _is_labelled(unit, _DESCRIBING)] or pictures
