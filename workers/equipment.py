"""What this machine can give a worker."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from service.catalog.settings import GIB, Settings

USABLE_SHARE = 0.8
MEMBERSHIPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The file of the limit, by the name of the hierarchy: version 2 has no name.
LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def _slurm(name: str) -> int:
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def _group_limits() -> Iterator[int]:
    """The limits of this process's control group and those around it: a container's or a systemd unit's."""
    for line in MEMBERSHIPS.read_text().splitlines() if MEMBERSHIPS.exists() else ():
        _, hierarchy, path = line.split(":", 2)
        if hierarchy in LIMIT_FILES:
            for group in (own := Path(path.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):
                    yield int((GROUPS / hierarchy / group / LIMIT_FILES[hierarchy]).read_text())


def memory(settings: Settings) -> int:
    """The bytes that a step may need: the setting, else most of the machine's, group's or Slurm job's."""
    if settings.worker_memory_gib is not None:
        return int(settings.worker_memory_gib * GIB)
    limits = [psutil.virtual_memory().total, *_group_limits()]
    if mebibytes := _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"):
        limits.append(mebibytes * 2**20)
    return int(USABLE_SHARE * min(limits))
