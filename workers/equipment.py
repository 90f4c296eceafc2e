"""What this machine can give a worker."""

import os
from pathlib import Path

import psutil

from service.catalog.settings import GIB, Settings

USABLE_SHARE = 0.8
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _slurm(name: str) -> int:
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def memory(settings: Settings) -> int:
    """The bytes that a step may need: the setting, else most of the machine's, container's or Slurm job's."""
    if settings.worker_memory_gib is not None:
        return int(settings.worker_memory_gib * GIB)
    limits = [psutil.virtual_memory().total]
    for path in map(Path, CGROUP_LIMITS):
        if path.exists() and (limit := path.read_text().strip()).isdecimal():
            limits.append(int(limit))
    if mebibytes := _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"):
        limits.append(mebibytes * 2**20)
    return int(USABLE_SHARE * min(limits))
