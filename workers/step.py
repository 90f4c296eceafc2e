"""Carrying out one order, in a process of its own that has no access to the database or the broker."""

import math
import os
import resource
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from reconcore import pipeline
from reconcore.errors import InputError
from reconcore.files import save_array
from reconcore.memory import keep_freed_memory
from reconcore.progress import Progress, Update
from service.catalog.errors import is_disk_full
from workers import faults
from workers.orders import Order, send

SECONDS_BETWEEN_UPDATES = 0.1
WIDEST_PICTURE = 1024


class _Reporter:
    def __init__(self, picture: Path) -> None:
        self._picture, self._pictures, self._sent = picture, 0, 0.0

    def __call__(self, update: Update) -> None:
        news: dict[str, Any] = {}
        if update.cost is not None and math.isfinite(update.cost):
            news["cost"] = float(update.cost)
        if update.picture is not None:
            step = math.ceil(max(update.picture.shape) / WIDEST_PICTURE)
            save_array(self._picture, update.picture[::step, ::step].astype(np.float32))
            news["pictures"] = self._pictures = self._pictures + 1
        if news or time.monotonic() - self._sent > SECONDS_BETWEEN_UPDATES:
            self._sent = time.monotonic()
            send(fraction=float(update.fraction), stage=update.stage, **news)


def _restrain(order: Order) -> None:
    """When memory or cores run short, this process gives way to its worker and to previews."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    if order.background:
        os.nice(5)
    if order.kind == "inspect":
        limit = getattr(psutil.Process().memory_info(), "data", 0) + order.memory
        # Refused where a lower limit is already in force.
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
    else:
        keep_freed_memory()


def _private_view(order: Order) -> Path:
    """A folder of this attempt's own that shows the plan, so that its part stays a draft."""
    view = order.output.parent
    view.mkdir(exist_ok=True)
    for entry in order.workdir.iterdir():
        if not entry.name.startswith("part-"):
            (view / entry.name).symlink_to(entry)
    return view


def _compute(order: Order) -> dict[str, Any]:
    if order.kind == "inspect":
        return pipeline.inspect(order.source, order.facts).model_dump()
    request = pipeline.Request(order.source, order.method, order.parameters, order.facts, order.memory)
    progress = Progress(_Reporter(order.picture))
    if order.kind == "plan":
        return pipeline.plan(request, order.workdir, progress).model_dump() | {"state": {}, "files": []}
    if order.kind == "part":
        pipeline.solve(request, _private_view(order), order.index, progress)
        pipeline.part_path(order.output.parent, order.index).replace(order.output)
        return {}
    return pipeline.assemble(request, order.workdir, order.output, progress)


def carry_out(order: Order) -> None:
    """Do the step, and send its answer or the reason why there is none."""
    try:
        _restrain(order)
        send(answer=_compute(order))
    except InputError as error:
        send(error=faults.DISK_FULL if is_disk_full(error) else str(error), needs=error.parameters)
    except Exception as error:
        traceback.print_exc()
        activity = f"Reading {order.source.name}" if order.kind == "inspect" else f"Running {order.method}"
        send(error=faults.explain(error, activity), keep_parts=not is_disk_full(error))
