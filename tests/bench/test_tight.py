import argparse

from skimage import data

from bench import tight


def test_the_drop_in_leads_opencv_under_every_tight_mask(monkeypatch, capsys):
    monkeypatch.setattr(tight, "photos", lambda folder: [data.chelsea()[:200, :300].copy()])
    tight.quality(argparse.Namespace(photos=None, seed=0))
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    leads = {row[0]: float(row[4]) for row in rows if len(row) == 5 and row[0] in tight.DAMAGE}
    assert leads.keys() == tight.DAMAGE.keys()
    assert min(lead for name, lead in leads.items() if "exactly" not in name) > 1
