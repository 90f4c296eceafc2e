"""One claim on one step: run it, keep its lease, and publish what comes of it."""

import logging
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Event

from reconcore.contract import Inspection, Plan
from reconcore.pipeline import part_path
from service.catalog import jobs, leases, outcomes, scheduling
from service.catalog.catalog import Catalog, Transaction
from service.catalog.engine import OUTAGES
from service.catalog.settings import GIB
from service.catalog.store import remove
from service.catalog.tables import Queue, Step, StepKind, StepState
from workers import chores, faults
from workers.orders import Order
from workers.runner import Runner

SECONDS_BETWEEN_LOOKS = 0.1
SECONDS_BETWEEN_RENEWALS = 0.8
LONGEST_PREVIEW_STALL = 300.0
NEARLY_NO_SPACE = 2**20

Change = Callable[[Transaction, Step], None]
log = logging.getLogger(__name__)


class Attempt:
    """Everything is written under names that carry the lease, and counts only once the row points to it."""

    def __init__(self, catalog: Catalog, runner: Runner, step: Step) -> None:
        self._catalog, self._runner, self._step = catalog, runner, step
        self._lease = str(step.lease)
        self._folder = catalog.store.jobs / str(step.job_id)
        self._drafts = self._folder / f"attempt-{self._lease}"
        self._result = self._folder / f"result-{self._lease}.h5"
        self._pictures = 0
        self._order = self._write_order()

    def _write_order(self) -> Order:
        step, job = self._step, self._step.job
        source = self._catalog.store.source(step.dataset)
        if job is None:
            memory = int(self._catalog.settings.inspect_memory_gib * GIB)
            return Order(kind="inspect", source=source, facts=step.dataset.given, memory=memory)
        return Order(
            kind=step.kind.value,
            source=source,
            facts=job.facts or {},
            memory=job.memory or 0,
            method=job.method,
            parameters=job.parameters,
            index=step.index,
            workdir=self._folder / (job.workdir or f"work-{self._lease}"),
            output=self._drafts / "output.h5",
            picture=self._drafts / "picture.npy",
            background=step.queue == Queue.JOBS,
        )

    def run(self, stopping: Event) -> None:
        began = time.monotonic()
        step = self._step
        fields = {"step": leases.describe(step), "job": step.job_id, "dataset": step.dataset_id}
        log.debug("Step started", extra=fields)
        self._runner.start(self._order)
        try:
            ending = self._watch(stopping)
        finally:
            self._runner.kill()
        if self._runner.report.answer is None:
            # First, since on a full disk not even the failure could be recorded otherwise.
            remove(self._drafts)
        state = ending and self._insist(ending, stopping)
        remove(self._drafts)
        if state not in (StepState.DONE, StepState.RUNNING):
            self._remove_unpublished()
        outcome = {"outcome": state or "lease lost", "seconds": round(time.monotonic() - began, 2)}
        log.info("Step ended", extra=fields | outcome)

    def _watch(self, stopping: Event) -> Change | None:
        """Follow the step to its end, and return what to record; `None` if the lease is gone."""
        began = renewed = time.monotonic()
        limit = self._time_limit()
        while not self._runner.follow(SECONDS_BETWEEN_LOOKS) and not stopping.is_set():
            if time.monotonic() - (self._runner.heard if self._step.job else began) > limit:
                return self._record_stall
            if time.monotonic() - renewed < SECONDS_BETWEEN_RENEWALS:
                continue
            # The work goes on while the database is away.
            with suppress(*OUTAGES):
                if self._record(self._renew) != StepState.RUNNING:
                    return None
            renewed = time.monotonic()
        if self._runner.report.answer is not None:
            return self._publish
        return leases.hand_back if stopping.is_set() else self._record_failure

    def _time_limit(self) -> float:
        """The seconds that an inspection may take, or that a job's step may go without reporting."""
        settings = self._catalog.settings
        seconds = settings.stall_seconds if self._step.job else settings.inspect_seconds
        if self._step.job and self._step.queue == Queue.PREVIEWS:
            seconds = min(seconds, LONGEST_PREVIEW_STALL)
        return faults.reading_time(seconds, self._step.dataset.size)

    def _record_stall(self, tx: Transaction, step: Step) -> None:
        seconds = self._time_limit()
        if step.job is None:
            leases.fail(tx, step, faults.stuck_reader(step.dataset.name, seconds))
        elif step.queue == Queue.PREVIEWS:
            leases.fail(tx, step, f"Stopped {leases.describe(step)} after {seconds:.0f} s without progress.")
        else:
            leases.lose(tx, step, f"its process made no progress for {seconds:.0f} s")

    def _record(self, change: Change) -> StepState | None:
        """Make a change if the lease stands, and return the state in which this attempt left the step."""
        with self._catalog.write() as tx:
            step = leases.held(tx, self._step.id, self._lease)
            if step is not None and step.state == StepState.RUNNING:
                change(tx, step)
                return step.state
            # A commit may have gone through though its answer was lost.
            return StepState.DONE if step is not None and step.state == StepState.DONE else None

    def _insist(self, change: Change, stopping: Event) -> StepState | None:
        while True:
            try:
                return self._record(change)
            except OUTAGES as error:
                chores.complain(error)
                if stopping.wait(1):
                    return StepState.RUNNING
            except Exception as error:
                log.exception("A step's outcome could not be recorded")
                cause = faults.explain(error, "Recording the outcome")
                return self._record(partial(self._fail, error=cause))

    def _renew(self, tx: Transaction, step: Step) -> None:
        if scheduling.is_in_the_way(tx, step):
            leases.give_way(tx, step)
            return
        report = self._runner.report
        leases.renew(tx, step)
        outcomes.advanced(tx, step, report.fraction, report.stage, report.costs)
        if step.job and report.pictures > self._pictures and outcomes.is_shown(tx, step):
            with suppress(OSError):
                self._order.picture.replace(tx.store.picture(step.job.id))
                step.job.pictured_at, self._pictures = tx.now, report.pictures

    def _publish(self, tx: Transaction, step: Step) -> None:
        answer, order = self._runner.report.answer or {}, self._order
        if step.job is None:
            outcomes.inspected(tx, step, Inspection.model_validate(answer))
        elif step.kind == StepKind.PLAN:
            outcomes.planned(tx, step, step.job, Plan.model_validate(answer), order.workdir)
        else:
            place = part_path(order.workdir, step.index) if step.kind == StepKind.PART else self._result
            if order.output.exists() or not place.exists():
                order.output.replace(place)
            if step.kind == StepKind.PART:
                outcomes.solved(tx, step, step.job)
            else:
                outcomes.assembled(tx, step, step.job, answer, place)

    def _record_failure(self, tx: Transaction, step: Step) -> None:
        report = self._runner.report
        code, error = report.exit_code or 0, report.error
        if report.output:
            leases.note(tx, step, f"\n{report.output}")
        if error is None and -code in faults.CRASHES:
            # HDF5 may crash as it tries to close a file that it could not finish.
            if step.job and shutil.disk_usage(tx.store.home).free < NEARLY_NO_SPACE:
                error = faults.DISK_FULL
            elif not step.job:
                error = faults.crashed_reader(step.dataset.name, code)
        if error is None:
            leases.lose(tx, step, f"its process {faults.ending(code)}")
        else:
            self._fail(tx, step, error)

    def _fail(self, tx: Transaction, step: Step, error: str) -> None:
        report = self._runner.report
        leases.fail(tx, step, error.replace(f"{tx.store.home}/", ""), report.needs)
        if step.job and not report.keep_parts:
            jobs.discard_work(tx, step.job)

    def _remove_unpublished(self) -> None:
        remove(self._result)
        if self._step.kind == StepKind.PLAN:
            remove(self._order.workdir)
