import time
from types import SimpleNamespace

from fastinpaint._base.memory import Budget, available_memory
from fastinpaint._base.threads import for_each


def test_the_cgroup_limits_what_is_available(tmp_path, monkeypatch):
    (tmp_path / "proc/self").mkdir(parents=True)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=4000 * 1024))
    assert available_memory(tmp_path) == 4000 * 1024
    (tmp_path / "proc/self/cgroup").write_text("0::/job\n")
    (tmp_path / "sys/fs/cgroup/job").mkdir(parents=True)
    (tmp_path / "sys/fs/cgroup/job/memory.max").write_text("max\n")
    (tmp_path / "sys/fs/cgroup/memory.max").write_text("123456\n")
    assert available_memory(tmp_path) == 123456


def test_needs_run_together_only_while_they_fit():
    budget, inside, seen = Budget(10), [], []

    def work(need):
        with budget.reserve(need):
            inside.append(need)
            seen.append(list(inside))
            time.sleep(0.005)
            inside.remove(need)

    for_each([4, 4, 4, 25, 4, 7, 3] * 3, work, 6)
    assert len(seen) == 21
    assert all(sum(needs) <= 10 or needs == [25] for needs in seen)
