import numpy as np
import pytest

import fastinpaint as fi

IMAGE, MASK = np.zeros((6, 9, 3), np.uint8), np.eye(6, 9, dtype=bool)

REFUSED = {
    "all hole": (lambda: fi.inpaint(IMAGE, np.ones((6, 9))), ValueError, "whole image.*invert"),
    "all hole in a plan": (lambda: fi.Plan(np.ones((6, 9))), ValueError, "whole image.*invert"),
    "all NaN": (lambda: fi.inpaint(np.full((4, 4), np.nan)), ValueError, "whole image is masked or NaN"),
    "only NaN known": (lambda: fi.inpaint(IMAGE * np.nan, MASK), ValueError, "not finite.*known value"),
    "other size": (lambda: fi.inpaint(IMAGE, MASK[1:]), ValueError, r"\(5, 9\).*\(6, 9\)"),
    "other size in a plan": (lambda: fi.Plan(MASK[1:]).inpaint(IMAGE), ValueError, r"\(5, 9\).*\(6, 9\)"),
    "transposed": (lambda: fi.inpaint(IMAGE, MASK.T), ValueError, r"transposed.*mask\.T"),
    "colour mask": (lambda: fi.inpaint(IMAGE, np.dstack([MASK] * 3)), ValueError, r"mask\.any"),
    "channels between": (lambda: fi.inpaint(np.zeros((6, 3, 9)), MASK), ValueError, "channel_axis=1"),
    "grow": (lambda: fi.inpaint(IMAGE, MASK, grow="wide"), ValueError, "grow.*whole number.*'auto'"),
    "negative grow": (lambda: fi.solve(IMAGE, MASK, grow=-1), ValueError, "at least 0"),
    "fractional grow": (lambda: fi.Plan(MASK).inpaint(IMAGE, grow=1.5), TypeError, "whole number"),
    "no such axis": (lambda: fi.inpaint(IMAGE, MASK, channel_axis=3), ValueError, "-3 to 2"),
    "volume": (lambda: fi.inpaint(IMAGE, MASK, channel_axis=None), ValueError, "inpaint_biharmonic"),
    "one dimension": (lambda: fi.inpaint(np.zeros(5), np.zeros(5)), ValueError, r"image\[None\]"),
    "four dimensions": (lambda: fi.inpaint(IMAGE[None], MASK[1:]), ValueError, "each plane"),
    "complex": (lambda: fi.inpaint(IMAGE * 1j, MASK), TypeError, "complex.*separately"),
    "object": (lambda: fi.inpaint(IMAGE.astype(object), MASK), TypeError, "object.*astype"),
    "failed imread": (lambda: fi.inpaint(None, MASK), TypeError, "read the file"),
    "file name": (lambda: fi.inpaint(IMAGE, "mask.png"), TypeError, "read the file"),
    "ragged": (lambda: fi.inpaint([[1, 2], [3]], MASK), ValueError, "equal length"),
    "no mask": (lambda: fi.inpaint(IMAGE), ValueError, "pass a mask"),
    "method name": (lambda: fi.inpaint(IMAGE, MASK, method="telea"), ValueError, "'viscous'"),
    "method class": (lambda: fi.inpaint(IMAGE, MASK, method=fi.Sobolev), TypeError, r"Sobolev\(order"),
    "workers": (lambda: fi.inpaint(IMAGE, MASK, workers=0), ValueError, "workers.*at least 1"),
    "callback": (lambda: fi.solve(IMAGE, MASK, callback=3), TypeError, "callback"),
    "order": (lambda: fi.Sobolev(order=4), ValueError, "0 to 3"),
    "fractional order": (lambda: fi.Sobolev(order=1.5), TypeError, "whole number"),
    "tol": (lambda: fi.Harmonic(tol=float("nan")), ValueError, "finite"),
    "viscosity": (lambda: fi.Viscous(viscosity=0), ValueError, "above 0"),
}


@pytest.mark.parametrize(("call", "error", "message"), REFUSED.values(), ids=REFUSED)
def test_bad_input_names_its_cause_and_remedy(call, error, message):
    with pytest.raises(error, match=message):
        call()
