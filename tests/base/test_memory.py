import time
from types import SimpleNamespace

import pytest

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


@pytest.mark.parametrize(
    ("line", "folder", "limit", "usage", "prefix"),
    [
        ("4:memory:/", "memory", "limit_in_bytes", "usage_in_bytes", "total_"),
        ("0::/", "", "max", "current", ""),
    ],
)
def test_what_a_container_uses_is_not_free_but_its_cache_is(tmp_path, line, folder, limit, usage, prefix):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"{line}\n")
    group = tmp_path / "sys/fs/cgroup" / folder
    group.mkdir(parents=True)
    (group / f"memory.{limit}").write_text("5000\n")
    (group / f"memory.{usage}").write_text("4500\n")
    (group / "memory.stat").write_text(f"anon 4200\n{prefix}inactive_file 200\n{prefix}active_file 100\n")
    assert available_memory(tmp_path) == 800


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
