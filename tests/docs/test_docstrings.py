import doctest
import pkgutil

import pytest

import fastinpaint

DROP_INS = "opencv.inpaint", "skimage.inpaint_biharmonic", "rasterio.fillnodata"


@pytest.mark.parametrize("name", [*fastinpaint.__all__, *(f"compat.{each}" for each in DROP_INS)])
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_each_public_name_has_an_example_that_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = pkgutil.resolve_name(f"fastinpaint.{name}").__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(step.want for step in example.examples), "it has no example with a result"
    report = []
    assert not doctest.DocTestRunner(verbose=False).run(example, out=report.append).failed, "".join(report)
