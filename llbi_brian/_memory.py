"""What the machine has to spare, and refusing work that cannot fit before any is allocated."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

import psutil

# Below this, asking the system costs more than it could save.
_NEGLIGIBLE = 32e6
# A step is shared out in 32 parts, and memory is the limit well before that.
_MOST_THREADS = 8


def usable_cores() -> int:
    """Those that this process may run on, which in a cluster's job are not all."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def usable_threads() -> int:
    """Heeds OMP_NUM_THREADS, which joblib, Dask and clusters set for workers that share cores."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    return min(usable_cores(), max(int(asked), 1) if asked.isdecimal() else _MOST_THREADS)


def available() -> float:
    """Bytes that this process may still use, heeding container, job and ulimit caps."""
    limits = [float(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        process = psutil.Process()
        usage = process.memory_info()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - usage.vms)
        limits += [cap - usage.rss for cap in _control_group_caps()]
    return max(min(limits), 0)


def _control_group_caps() -> list[int]:
    try:
        groups = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    files = []
    for _, controllers, name in (line.split(":", 2) for line in groups):
        for folder in (Path(name), *Path(name).parents):
            if controllers == "":
                files.append(Path(f"/sys/fs/cgroup{folder}/memory.max"))
            elif controllers == "memory":
                files.append(Path(f"/sys/fs/cgroup/memory{folder}/memory.limit_in_bytes"))
    caps = [file.read_text().strip() for file in files if file.is_file()]
    return [int(cap) for cap in caps if cap.isdigit()]


def require_room(needs: Mapping[str, tuple[float, str]]) -> None:
    """Raise MemoryError unless all fits. `needs` maps a part to its bytes and its way out."""
    total = sum(size for size, _ in needs.values())
    if total > _NEGLIGIBLE and total > (free := available()):
        part, (size, way_out) = max(needs.items(), key=lambda item: item[1][0])
        raise MemoryError(
            f"this needs about {total / 1e9:,.2f} GB ({size / 1e9:,.2f} GB for {part}), "
            f"but {free / 1e9:,.2f} GB are available; {way_out}"
        )
