from click.testing import CliRunner

from bench import paper_large


def test_each_method_has_a_row_for_each_mask(monkeypatch):
    monkeypatch.setattr(paper_large, "MEGAPIXELS", 0.004)
    monkeypatch.setattr(paper_large, "STEPS", 2)
    output = CliRunner().invoke(paper_large.main, [], catch_exceptions=False).output
    for kind in paper_large.KINDS:
        for name in (
            "Harmonic",
            "Bertalmio, 10 steps",
            "Sobolev, one step",
            "Sobolev(apart=True)",
            "Sobolev()",
        ):
            assert f"| {kind} | {name} |" in output
