"""How many workers the machine has room for. In a container, that is what its control group allows.

Dask's readers miss a limit on a parent group, and any on memory outside the root one, as systemd sets them.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path

MOST_BY_DEFAULT = 8
# A worker at a whole Mediterranean day, and the rest of the service: Prefect, the dashboard and the run.
_WORKER_BYTES, _OTHER_BYTES = 1e9, 1.5e9


def default_workers(root: Path = Path("/")) -> int:
    """One for each core that we may use, as far as a memory limit allows. `root` holds /proc and /sys."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    counts = [cores, MOST_BY_DEFAULT]
    for group in _control_groups(root):
        quota = _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2:
            counts.append(math.ceil(quota[0] / quota[1]))
        for memory in _numbers(group, "memory.max") or _numbers(group, "memory.limit_in_bytes"):
            counts.append(int((memory - _OTHER_BYTES) // _WORKER_BYTES))
    return max(min(counts), 1)


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's groups, of version 1 or 2, and of those above, which limit it too."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        yield from (root / "sys/fs/cgroup" / controllers / level for level in (group, *group.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """The numbers in these files. There are none where a file is absent or says "no limit", as max or -1."""
    try:
        numbers = [int(word) for name in files for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []
