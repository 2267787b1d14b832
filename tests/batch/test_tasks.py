import pytest

from fastinpaint._batch import tasks
from fastinpaint._batch.request import BatchRequest
from fastinpaint._files.formats import PNG
from fastinpaint._files.problems import FileProblem


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Make empty files, and list the tasks for them by input."""
    monkeypatch.chdir(tmp_path)
    here = tmp_path.relative_to(tmp_path)

    def make(names, output="out", masks=None, target=None, mask=None, report=None):
        for name in names.split():
            (here / name).parent.mkdir(parents=True, exist_ok=True)
            (here / name).touch()
        masks, mask, report = (name and here / name for name in (masks, mask, report))
        request = BatchRequest(
            here / "in", here / output, mask=mask, masks=masks, target=target, report=report
        )
        found, _ = tasks.list_tasks(request)
        return {task.input.as_posix(): task for task in found}

    return make


@pytest.mark.parametrize(
    "mask", ["a.v2.JPG", "a.v2.png", "a.v2_mask.png", "A.V2_MASK.bmp", "a.v2.JPG.png", "a.v2.gif"]
)
def test_masks_pair_by_relative_path_and_stem(plan, mask):
    task = plan(f"in/x[1]/a.v2.JPG m/x[1]/{mask} m/a.v2.png m/x[1]/a.png", masks="m")["in/x[1]/a.v2.JPG"]
    assert (task.mask.as_posix(), task.output.as_posix()) == (f"m/x[1]/{mask}", "out/x[1]/a.v2.JPG")


def test_names_pair_across_unicode_forms(plan):
    (task,) = plan("in/caf\u00e9.jpg m/cafe\u0301.png", masks="m").values()
    assert task.mask is not None


def test_a_missing_or_doubtful_mask_fails_that_file_alone(plan):
    found = plan("in/a.jpg in/b.jpg in/c.tif m/b.png m/b_mask.png m/c.png m/c.tif", masks="m")
    assert "no a_mask.* or a.* in m" in found["in/a.jpg"].problem
    assert "several masks" in found["in/b.jpg"].problem
    assert found["in/c.tif"].mask.name == "c.tif"


def test_masks_outputs_and_other_files_are_not_inputs(plan):
    assert list(plan("in/a.png in/a_mask.png in/notes.txt in/._a.png in/out/a.png", "in/out", "in")) == [
        "in/a.png"
    ]
    assert list(plan("", "in/out", mask="in/a_mask.png")) == ["in/a.png"]


def test_an_image_with_no_suffix_is_found_and_a_raw_file_is_not(plan, tmp_path):
    plan("in/a.png")
    for name in ("scan0001", "photo.NEF"):
        (tmp_path / "in" / name).write_bytes(b"II*\0")
    assert list(plan("")) == ["in/a.png", "in/scan0001"]


def test_a_link_back_to_the_folder_is_not_followed(plan, tmp_path):
    plan("in/x/a.png")
    (tmp_path / "in/x/loop").symlink_to(tmp_path / "in")
    assert list(plan("")) == ["in/x/a.png"]


def test_two_inputs_never_share_an_output(plan, monkeypatch):
    found = plan("in/a.jpg in/a.tif in/b.jpg", target=PNG)
    assert ["would both become" in (task.problem or "") for task in found.values()] == [True, True, False]
    monkeypatch.setattr(tasks, "_ignores_case", lambda folder: True)
    assert "would both become" in plan("in/B.tif", target=PNG)["in/b.jpg"].problem


def test_no_input_is_ever_an_output(plan):
    assert "is an input" in plan("in/a.png in/in/a.png", ".")["in/in/a.png"].problem
    with pytest.raises(FileProblem, match="never writes among its inputs"):
        plan("", "in/../in")
    with pytest.raises(FileProblem, match="another name for the report"):
        plan("", report="in/a.png")


def test_a_folder_with_no_images_is_an_error(plan):
    with pytest.raises(FileProblem, match="no such folder"):
        plan("")
    with pytest.raises(FileProblem, match="holds no"):
        plan("in/notes.txt")
