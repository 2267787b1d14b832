"""The review as a user gets it, read by Python's HTML parser and by Pillow."""

import base64
import io
import os
import re
import shutil
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import fastinpaint
from tests.pictures import gdal_save, noise, run, save, smooth

SHAPE = (300, 420)
COMMAND = "batch", "in", "--color", "ffffff", "-o", "out", "--review", "review.html"


class Articles(HTMLParser):
    """Each entry as its text and its decoded pictures, by name and in order."""

    def __init__(self, path="review.html"):
        super().__init__()
        self.entries, self.tags, self._entry = {}, set(), None
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        if tag == "article":
            self._entry = {"text": "", "before": [], "after": [], "overview": []}
        elif tag == "img":
            kind, data = attributes["src"].split(",")
            assert kind == "data:image/jpeg;base64"
            picture = np.array(Image.open(io.BytesIO(base64.b64decode(data)))).astype(int)
            assert picture.shape[:2] == (int(attributes["height"]), int(attributes["width"]))
            self._entry.get(attributes["alt"], self._entry["overview"]).append(picture)

    def handle_endtag(self, tag):
        if tag == "h3":
            self.entries[self._entry["text"]] = self._entry
        elif tag == "article":
            self._entry = None

    def handle_data(self, data):
        if self._entry is not None:
            self._entry["text"] += data


def ramp():
    """It spans most of the range, and so is shown as it is."""
    y, x = np.indices(SHAPE)
    return np.dstack([20 + x // 2, 30 + y // 2, 200 - x // 3]).astype(np.uint8)


def spotted(*spots):
    picture = ramp()
    for top, left, side in spots:
        picture[top : top + side, left : left + side] = 255
    return picture


def is_mark(picture):
    return (np.abs(picture - (255, 0, 200)) < 60).all(axis=2)


@pytest.fixture(autouse=True)
def _in_a_folder_of_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        save(Path(f"in/{name}.png"), spotted((100, 60, 4), (200, 300, 12)))


def test_the_largest_repairs_are_shown_at_full_size_before_and_after():
    run("fill", "in/a.png", "--color", "ffffff", "-o", "a.png", "--review", "review.html")
    (entry,) = Articles().entries.values()
    assert "160 pixels in holes" in entry["text"]
    assert entry["text"].index("1: 144 pixels at x 306, y 206") < entry["text"].index("2: 16 pixels at x 62")
    place = np.s_[206 - 48 : 206 + 48, 306 - 48 : 306 + 48]
    assert np.abs(entry["before"][0] - spotted((200, 300, 12))[place]).mean() < 1.5
    assert np.abs(entry["after"][0] - ramp()[place]).max() < 8
    marks = is_mark(entry["overview"][0])
    assert marks[201:211, 301:311].all() and marks[101:103, 61:63].all() and marks.sum() < 400


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_turned_picture_is_shown_as_a_viewer_shows_it(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    save(Path("turned.png"), spotted((200, 300, 12)), exif=exif)
    run("fill", "turned.png", "--color", "ffffff", "-o", "a.png", "--review", "review.html")
    (entry,) = Articles().entries.values()
    shown = np.array(ImageOps.exif_transpose(Image.open("turned.png")))
    y, x = np.argwhere((shown == 255).all(axis=2)).min(axis=0) + 6
    said = re.search(r"at x (\d+), y (\d+)", entry["text"])
    assert x - int(said[1]) in (0, 1) and y - int(said[2]) in (0, 1) and is_mark(entry["overview"][0])[y, x]
    assert np.abs(entry["before"][0] - shown[y - 48 : y + 48, x - 48 : x + 48]).mean() < 1.5


def test_failures_come_first_and_then_outliers():
    save(Path("in/y.png"), spotted((100, 60, 50)))
    Path("in/z.png").write_bytes(b"not a picture")
    save(Path("in/x.jpg"), spotted((100, 60, 4), (200, 300, 12)), format="PNG")
    run(*COMMAND, status=1)
    entries = Articles().entries
    assert list(entries) == ["z.png", "y.png", "x.jpg", "a.png", "b.png", "c.png"]
    assert "Failed: " in entries["z.png"]["text"] and "16 times the holes" in entries["y.png"]["text"]
    assert "Warning: despite its name" in entries["x.jpg"]["text"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not allow such names")
def test_names_are_shown_as_text_and_nothing_is_fetched():
    name = "<script>\"&amp;'\n\u202e" + os.fsdecode(b"\xff") + ".png"
    shutil.copy("in/a.png", Path("in", name))
    for _ in range(2):
        run(*COMMAND)
        page = Articles()
        assert "<script>\"&amp;'\\n\\u202e\\udcff.png" in page.entries and len(page.entries) == 4
        assert not page.tags & {"script", "link", "iframe"} and "://" not in Path("review.html").read_text()


def test_a_resumed_batch_keeps_its_entries_even_from_a_page_that_was_cut_short():
    run(*COMMAND)
    whole = Path("review.html").read_text()
    Path("out/b.png").unlink()
    save(Path("in/a.png"), ramp())  # so that it would show if it were filled again
    run(*COMMAND)
    first = Articles().entries
    assert [len(first[name]["after"]) for name in first] == [2, 2, 2]
    Path("review.html").write_text(whole[:-500])
    run(*COMMAND)
    again = Articles().entries
    assert [len(again[name]["after"]) for name in again] == [2, 2, 2]
    assert "An earlier run" in again["c.png"]["text"] and "An earlier run" not in again["a.png"]["text"]


def test_files_that_were_done_with_no_review_are_shown_and_left_alone():
    run(*COMMAND[:-2])
    before = [path.stat().st_mtime_ns for path in Path("out").iterdir()]
    results = fastinpaint.batch("in", "out", color="ffffff", review="review.html", save_mask="masks")
    assert [result.status for result in results] == ["skipped"] * 3 and not Path("masks").exists()
    assert [path.stat().st_mtime_ns for path in Path("out").iterdir()] == before
    assert [len(entry["after"]) for entry in Articles().entries.values()] == [2, 2, 2]


def test_a_dry_run_shows_the_repairs_of_a_real_one():
    run(*COMMAND, "--dry-run")
    dry = Articles().entries["a.png"]
    assert "dry run" in Path("review.html").read_text() and not list(Path().glob("out/*"))
    run(*COMMAND)
    np.testing.assert_array_equal(dry["after"], Articles().entries["a.png"]["after"])


def test_a_streamed_file_is_shown_as_in_memory():
    picture = np.tile(spotted((100, 60, 4), (200, 300, 12)), (4, 4, 1))
    picture[500:530, 505:520] = 255
    tifffile.imwrite("a.tif", picture, tile=(128, 128))
    shown = []
    for limit in ([], ["--memory", "30MB"]):
        done = run("fill", "a.tif", "--color", "ffffff", "-o", "b.tif", "--review", "review.html", *limit)
        assert ("block" in done.stderr) == bool(limit)
        shown.append(Articles().entries["a.tif"])
    assert shown[0]["text"] == shown[1]["text"]
    for kind in ("overview", "before", "after"):
        assert np.abs(np.subtract(shown[0][kind], shown[1][kind])).max() <= 4


@pytest.mark.parametrize("kind", ["linear 16-bit", "12 bits in 16", "heights", "colour negative"])
def test_a_picture_that_a_screen_cannot_show_as_it_is_gets_a_usable_tone(kind):
    light = ramp() / 255
    picture = {
        "linear 16-bit": (light**2.2 * 20000).astype(np.uint16),
        "12 bits in 16": (light * 4095).astype(np.uint16),
        "heights": (4000 + light[..., 0] * 3).astype(np.float32),
        "colour negative": ((1 - 0.5 * light) * (230, 140, 90)).astype(np.uint8),
    }[kind]
    tifffile.imwrite("a.tif", picture)
    save(Path("m.png"), np.pad(np.ones((10, 10), bool), ((140, 150), (200, 210))))
    run("fill", "a.tif", "m.png", "-o", "b.tif", "--review", "review.html")
    (entry,) = Articles().entries.values()
    red = entry["overview"][0][20, :, 0]
    assert red[:10].mean() < 45 and red[-10:].mean() > 210 and 90 < red[210] < 170
    if kind == "heights":
        assert np.ptp(entry["after"][0]) > 200


def test_a_picture_of_pure_noise_is_shown():
    save(Path("a.png"), noise(shape=SHAPE))
    save(Path("m.png"), np.eye(*SHAPE, dtype=bool))
    run("fill", "a.png", "m.png", "-o", "b.png", "--review", "review.html")
    assert Articles().entries["a.png"]["after"][0].shape == (256, 256, 3)


def test_gaps_are_marked_and_do_not_set_the_tone():
    heights = smooth(0, np.float32, SHAPE) * 1000
    heights[100:120, 100:120] = -9999
    gdal_save("a.tif", heights, nodata=-9999)
    run("fill", "a.tif", "-o", "b.tif", "--review", "review.html")
    (entry,) = Articles().entries.values()
    assert 380 < is_mark(entry["before"][0]).sum() < 420 and not is_mark(entry["after"][0]).any()


def test_of_many_pages_those_with_the_most_holes_are_shown():
    with tifffile.TiffWriter("a.tif") as file:
        for side in (2, 9, 3, 8, 7, 6):
            file.write(spotted((50, 50, side)), metadata=None)
    run("fill", "a.tif", "--color", "ffffff", "-o", "b.tif", "--review", "review.html")
    text = Articles().entries["a.tif"]["text"]
    assert [number for number in range(1, 7) if f"Page {number}," in text] == [2, 4, 5, 6]


@pytest.mark.parametrize("name", ["in/a.png", "review.txt"])
def test_a_review_that_could_replace_another_file_is_refused_before_any_work(name):
    assert ".html" in run(*COMMAND[:-1], name, status=1).stderr
    assert "it is the report" in run(*COMMAND, "--report", "review.html", status=1).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["in"]
