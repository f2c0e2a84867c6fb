"""The memory limits that Linux's control groups put on a process."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def memory_limits(process: Path = Path("/proc/self")) -> Iterator[int]:
    """In bytes. A group is bound by every group above it, so the least of them applies."""
    for version, mount_point, group in _memory_groups(process):
        if version == "cgroup2":
            texts = [_read(mount_point / each / "memory.max") for each in (group, *group.parents)]
        else:
            # Version 1 works out the limit itself, even from ancestors that a container cannot see.
            stat = _read(mount_point / group / "memory.stat")
            texts = re.findall(r"^hierarchical_memory_limit (\d+)", stat, re.MULTILINE)
            texts.append(_read(mount_point / group / "memory.limit_in_bytes"))
        yield from (int(text) for text in texts if text.strip().isdecimal())


def _memory_groups(process: Path) -> Iterator[tuple[str, Path, PurePosixPath]]:
    """For each mount that shows the process's group: its type, its place, and the path below it."""
    memberships = {}
    for controllers, path in re.findall(r"^\d+:(.*?):(.*)", _read(process / "cgroup"), re.M):
        if not controllers or "memory" in controllers.split(","):
            memberships["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = re.findall(
        r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)", _read(process / "mountinfo"), re.M
    )
    for root, mount_point, version, options in mounts:
        if version not in memberships or not (version == "cgroup2" or "memory" in options):
            continue
        # A container's mount starts at its own group; ".." leads out of a cgroup namespace.
        if memberships[version].is_relative_to(_unescaped(root)):
            group = memberships[version].relative_to(_unescaped(root))
            if ".." not in group.parts:
                yield version, Path(_unescaped(mount_point)), group


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
