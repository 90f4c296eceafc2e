"""What this machine can give a worker."""

import os
from pathlib import Path

import psutil

from service.catalog.settings import GIB, Settings

USABLE_SHARE = 0.8
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory(settings: Settings) -> int:
    """The bytes that a step may need: the setting, else most of the machine's, container's or Slurm job's."""
    if settings.worker_memory_gib is not None:
        return int(settings.worker_memory_gib * GIB)
    limits = [psutil.virtual_memory().total]
    for path in map(Path, CGROUP_LIMITS):
        if path.exists() and (limit := path.read_text().strip()).isdecimal():
            limits.append(int(limit))
    if (mebibytes := os.environ.get("SLURM_MEM_PER_NODE", "")).isdecimal() and int(mebibytes):
        limits.append(int(mebibytes) * 2**20)
    return int(USABLE_SHARE * min(limits))
