"""The HTML of the review. It has no script, and its policy lets a browser fetch nothing.

An entry is two lines: `heading`, which holds its facts, and `pictures`. A later run reads them back.
"""

import html
import json
import re
from base64 import b64encode
from collections import Counter
from dataclasses import asdict

from .._base.text import as_text, count
from .entries import FAILED, SECTIONS, Entry, Ranked
from .tone import MARK
from .views import FileViews, Jpeg, PageView, RepairView

VERSION = 1
_FACTS = re.compile(rb'<article data-entry="([^"]*)"')
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = f"""
:root {{ color-scheme: dark; --mark: rgb{MARK}; }}
body {{ margin: 0 auto; padding: 16px; max-width: 1700px; background: #262626; color: #e8e8e8;
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }}
h1 {{ font-size: 22px; margin: 0; }}
h2 {{ font-size: 18px; margin: 28px 0 8px; }}
h3 {{ font-size: 16px; margin: 0; }}
p {{ margin: 4px 0; }}
a {{ color: #9cf; }}
nav a {{ display: inline-block; margin-right: 16px; }}
article {{ margin: 10px 0; padding: 12px; border-radius: 6px; background: #333;
  content-visibility: auto; contain-intrinsic-size: auto 380px; }}
.quiet, figcaption {{ color: #b8b8b8; font-size: 13px; }}
.error {{ color: #ff9c9c; }}
.warning {{ color: #ffd580; }}
.page {{ display: flex; flex-wrap: wrap; gap: 12px 20px; margin-top: 8px; align-items: flex-start; }}
.repairs {{ display: flex; flex-wrap: wrap; gap: 12px 20px; flex: 1 1 260px; }}
figure {{ margin: 0; max-width: 100%; }}
img {{ display: block; }}
.overview {{ position: relative; width: fit-content; }}
.overview img {{ max-width: 100%; height: auto; }}
.overview b {{ position: absolute; min-width: 6px; min-height: 6px; outline: 1px solid #ff0; color: #ff0;
  font-size: 12px; line-height: 1; text-shadow: 0 0 3px #000, 0 0 3px #000; }}
.pair {{ display: flex; flex-wrap: wrap; gap: 4px; }}
.pair img {{ image-rendering: pixelated; }}
figcaption {{ width: 0; min-width: max(100%, 190px); }}
"""
END = "</body></html>\n"


def _text(words: object) -> str:
    """Names and warnings come from anyone, and must show as the characters that they are."""
    return html.escape(as_text(str(words)).encode("utf-8", "backslashreplace").decode())


def start(title: str) -> str:
    """The top of the page, up to its summary."""
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="fastinpaint-review" content="{VERSION}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>Review of {_text(title)}</title><style>{_STYLE}</style></head><body>
<h1>Review of {_text(title)}</h1>
<p class="quiet">Holes and gaps in the data are <span style="color: var(--mark)">pink</span>. The largest
repairs are shown at full size, before and then after.
This page shows what was removed, so do not publish it.</p>
"""


def paragraph(words: str, kind: str = "warning") -> str:
    return f'<p class="{kind}">{_text(words)}</p>'


def summary(ranked: list[Ranked], notes: list[str]) -> str:
    """The totals, the warnings about the whole run, and a link to each section."""
    pixels = sum(each.entry.pixels for each in ranked)
    sizes = Counter(each.section for each in ranked)
    links = [
        f'<a href="#section-{number}">{name}: {sizes[name]:,}</a>'
        for number, name in enumerate(SECTIONS)
        if sizes[name] and len(sizes) > 1
    ]
    totals = f"<p>{count(len(ranked), 'file')}, with {count(pixels, 'pixel')} in holes.</p>"
    return f"{totals}{''.join(map(paragraph, notes))}<nav>{' '.join(links)}</nav>\n"


def section_title(name: str) -> str:
    return f'<h2 id="section-{SECTIONS.index(name)}">{name}</h2>\n'


def heading(entry: Entry, reason: str = "") -> str:
    """The first line of an entry. `reason` says why it is an outlier."""
    facts = html.escape(json.dumps({"version": VERSION, **asdict(entry)}))
    parts = [f'<article data-entry="{facts}"><h3>{_text(entry.name)}</h3>']
    if entry.error is not None:
        parts.append(paragraph(f"{FAILED}: {entry.error}", "error"))
    elif entry.area:
        parts.append(paragraph(f"{count(entry.pixels, 'pixel')} in holes, or {entry.share:.3%}.", "quiet"))
    if reason:
        parts.append(paragraph(reason))
    parts += [paragraph(f"Warning: {note}") for note in entry.notes]
    return "".join(parts) + "\n"


def read_heading(line: bytes) -> Entry | None:
    """The entry whose `heading` this line is, or None for any other line."""
    found = _FACTS.match(line)
    if found is None:
        return None
    try:
        facts = json.loads(html.unescape(found[1].decode()))
        if facts.pop("version") != VERSION:
            return None
        return Entry(**facts | {"notes": tuple(facts["notes"])})
    except (ValueError, KeyError, TypeError):
        return None


def _image(jpeg: Jpeg, alternative: str) -> str:
    source = "data:image/jpeg;base64," + b64encode(jpeg.data).decode()
    return (
        f'<img alt="{alternative}" width="{jpeg.width}" height="{jpeg.height}" loading="lazy" src="{source}">'
    )


def _frame(number: int, repair: RepairView, shape: tuple[int, int]) -> str:
    """The numbered outline of a repair on the small view."""
    box = repair.box
    top, height = box.top / shape[0], box.shape[0] / shape[0]
    left, width = box.left / shape[1], box.shape[1] / shape[1]
    return f'<b style="top:{top:.2%};left:{left:.2%};height:{height:.2%};width:{width:.2%}">{number}</b>'


def _repair(number: int, repair: RepairView) -> str:
    pair = _image(repair.before, "before") + _image(repair.after, "after")
    place = f"x {repair.place.left}, y {repair.place.top}"
    caption = f"{number}: {count(repair.pixels, 'pixel')} at {place}"
    return f'<figure><div class="pair">{pair}</div><figcaption>{caption}</figcaption></figure>'


def _page(view: PageView, is_one_of_several: bool) -> str:
    numbered = list(enumerate(view.repairs, 1))
    frames = "".join(_frame(number, repair, view.shape) for number, repair in numbered)
    overview = (
        f'<div class="overview">{_image(view.overview, "the picture, with its holes marked")}{frames}</div>'
    )
    facts = [f"{view.shape[1]:,} &times; {view.shape[0]:,}"]
    if is_one_of_several:
        facts.insert(0, f"Page {view.number}")
    if view.tone:
        facts.append(view.tone)
    repairs = "".join(_repair(number, repair) for number, repair in numbered)
    return (
        f'<div class="page"><figure>{overview}<figcaption>{", ".join(facts)}</figcaption></figure>'
        f'<div class="repairs">{repairs}</div></div>'
    )


def pictures(views: FileViews | None, remark: str = "") -> str:
    """The second line of an entry."""
    parts = []
    if remark:
        parts.append(paragraph(remark, "quiet"))
    if views is not None:
        if views.page_count > len(views.pages):
            shown = f"Of its {views.page_count:,} pages, these have the most holes."
            parts.append(paragraph(shown, "quiet"))
        parts += [_page(view, views.page_count > 1) for view in views.pages]
    return "".join(parts) + "</article>\n"


def is_whole(pictures_line: bytes) -> bool:
    """Whether the second line of an entry was written to its end, which a kill may have prevented."""
    return pictures_line.rstrip().endswith(b"</article>")
