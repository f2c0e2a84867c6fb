"""The memory allowance, from the machine and from control groups laid out as Linux does."""

import os
from types import SimpleNamespace

import psutil
import pytest

from sfftkit import _limits
from sfftkit._cgroups import memory_limits

V2, V1 = "cgroup2 cgroup2 rw,nsdelegate", "cgroup cgroup rw,cpu,memory"
UNLIMITED_V1 = 2**63 - 4096


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot lay out Linux's names and line ends")
@pytest.mark.parametrize(
    ("membership", "root", "kind", "files", "expected"),
    [
        ("0::/a/b", "/", V2, {"a/memory.max": 100, "a/b/memory.max": "max"}, 100),
        ("0::/a/b", "/", V2, {"a/memory.max": 100, "a/b/memory.max": 50, "c/memory.max": 1}, 50),
        ("0::/a/b", "/", V2, {"a/memory.max": 100, "a/b/memory.max": 200}, 100),
        ("0::/a:b", "/", V2, {"a:b/memory.max": 100}, 100),
        ("0::/a", "/", V2, {"a/memory.max": "max"}, None),
        ("0::/", "/", V2, {"memory.max": 100}, 100),
        ("0::/pod/a", "/pod", V2, {"memory.max": 100, "a/memory.max": 70}, 70),
        ("0::/other", "/pod", V2, {"memory.max": 100}, None),
        ("0::/../other", "/", V2, {"memory.max": 100}, None),
        ("4:cpu,memory:/job\n0::/", "/", V1, {"job/memory.limit_in_bytes": 100}, 100),
        (
            "5:pids:/x\n4:cpu,memory:/pod/a",
            "/pod/a",
            V1,
            {
                "memory.limit_in_bytes": UNLIMITED_V1,
                "memory.stat": "rss 7\nhierarchical_memory_limit 100\nhierarchical_memsw_limit 9",
            },
            100,
        ),
    ],
)
def test_the_tightest_group_above_the_process(tmp_path, membership, root, kind, files, expected):
    mount = tmp_path / "control groups"
    for name, text in files.items():
        (mount / name).parent.mkdir(parents=True, exist_ok=True)
        (mount / name).write_text(f"{text}\n", newline="\n")
    escaped = mount.as_posix().replace(" ", r"\040")
    (tmp_path / "cgroup").write_text(f"{membership}\n", newline="\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:9 {root} {escaped} rw shared:4 - {kind}\n",
        newline="\n",
    )
    assert min(memory_limits(tmp_path), default=None) == expected


def test_a_system_without_control_groups(tmp_path):
    assert not list(memory_limits(tmp_path))


@pytest.mark.parametrize(("groups", "expected"), [([], 500), ([4000, 600], 300)])
def test_the_allowance_is_half_of_the_least(monkeypatch, groups, expected):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=1000))
    monkeypatch.setattr(_limits, "memory_limits", lambda: groups)
    assert _limits.memory_allowance.__wrapped__() == expected
