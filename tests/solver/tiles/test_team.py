from concurrent.futures import ThreadPoolExecutor

import pytest

import fastinpaint as fi
from fastinpaint._solver.paper import iteration
from fastinpaint._solver.tiles import team
from tests.scenes import mixed, smooth

pytestmark = pytest.mark.filterwarnings("ignore::fastinpaint.ConvergenceWarning")

MASK = mixed((260, 300))  # about seven stretches
IMAGE = smooth(MASK.shape)
METHODS = [fi.Sobolev(1, 0, 4), fi.Sobolev(3, 0, 2), fi.Harmonic(), fi.Bertalmio(max_steps=60, start_steps=3)]


@pytest.fixture(autouse=True)
def small_grids_are_shared(monkeypatch):
    monkeypatch.setattr(iteration, "MEMBER_TILES", 1)


def outcome(method, workers):
    found = fi.solve(IMAGE, MASK, method=method, workers=workers)
    return [each.tobytes() for each in (found.image, found.energy, found.max_update)]


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_any_team_gives_the_same_bits_even_among_other_calls(method):
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(outcome, [method] * 4, [2, 3, 7, 24]))
    assert outcomes == [outcome(method, 1)] * 4


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_member_waits_for_none_that_is_late_and_the_late_spoil_nothing(method, monkeypatch):
    expected, joined = outcome(method, 1), []

    def in_turn(ranks, join, workers):
        joined.extend(ranks)
        for rank in reversed(ranks):
            join(rank)

    monkeypatch.setattr(team, "for_each", in_turn)
    assert outcome(method, 3) == expected
    assert max(joined) == 2
