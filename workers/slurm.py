"""Workers as Slurm batch jobs: submitted while steps wait, and leaving by themselves when idle."""

import hashlib
import logging
import os
import re
import shlex
import subprocess
import time
from collections.abc import Sequence

from sqlalchemy import func, select

from service.catalog import monitoring
from service.catalog.catalog import Catalog
from service.catalog.errors import SetupError
from service.catalog.tables import Queue, Step, StepState
from workers.tether import python

LONGEST_BACK_OFF = 1800.0
# Secrets that workers do not need; a login shell's filters, which would hide our batch jobs from us; and
# the memory of an allocation that we run in ourselves, which workers would take for theirs.
WITHHELD = r"BEAMLOOP_\w*(TOKEN|SECRET)$|SQUEUE_|SCANCEL_|SLURM_MEM_PER_"

log = logging.getLogger(__name__)


def _run(*command: str, script: str = "") -> str:
    # Batch jobs inherit this environment, and with it the database and the broker.
    environment = {name: value for name, value in os.environ.items() if not re.match(WITHHELD, name)}
    try:
        done = subprocess.run(
            command, input=script, env=environment, capture_output=True, text=True, timeout=120
        )
    except FileNotFoundError:
        raise SetupError(
            f"There is no {command[0]} here; run this on a host that submits to Slurm."
        ) from None
    except subprocess.TimeoutExpired:
        raise SetupError(f"{command[0]} did not answer.") from None
    if done.returncode:
        raise SetupError(f"{command[0]} failed: {' '.join(done.stderr.split()).rstrip('.')}.")
    return done.stdout


class Autoscaler:
    """Call it now and then. It finds its batch jobs by name, so it can be restarted at any time."""

    def __init__(self, catalog: Catalog, most: int, idle_exit: float, sbatch_options: Sequence[str]) -> None:
        self._catalog, self._most = catalog, most
        home, logs = catalog.store.home, catalog.store.logs
        logs.mkdir(exist_ok=True)
        self._name = f"beamloop-{hashlib.sha256(os.fsencode(home)).hexdigest()[:8]}"
        output = f"--output={str(logs).replace('%', '%%')}/slurm-%j.log"
        self._sbatch = ["sbatch", "--parsable", "--ntasks=1", "--export=ALL", output, *sbatch_options]
        self._sbatch.append(f"--job-name={self._name}")
        worker = python("beamloop", "worker", "--home", home, "--queue", Queue.JOBS, "--idle-exit", idle_exit)
        self._script = (
            f'#!/bin/sh\nexport BEAMLOOP_THREADS="$SLURM_CPUS_ON_NODE"\nexec {shlex.join(worker)}\n'
        )
        self._memory: int | None = None
        self._unseen: set[str] = set()
        self._back_off = self._not_before = 0.0

    def check(self) -> None:
        """Have Slurm judge the options, so that a mistake shows at once."""
        _run(*self._sbatch, "--test-only", script=self._script)

    def _batch_jobs(self) -> dict[str, str]:
        # Without --all, those in a hidden partition are left out.
        ours = ("--all", "--me", f"--name={self._name}")
        lines = _run("squeue", *ours, "--noheader", "--format=%i %T").splitlines()
        return {line.split()[0]: line.split()[1] for line in lines}

    def _demand(self) -> tuple[int, set[str]]:
        """The waiting steps that no idle worker will take, and the batch jobs whose workers run."""
        with self._catalog.read() as tx:
            workers = [it for it in monitoring.workers(tx) if it.alive and it.queue == Queue.JOBS]
            self._memory = max((it.memory for it in workers if it.slurm_job), default=self._memory)
            waiting = select(Step.memory).where(Step.state == StepState.QUEUED, Step.queue == Queue.JOBS)
            if self._memory is not None:
                waiting = waiting.where(Step.memory <= self._memory)
            count, smallest = tx.execute(waiting.with_only_columns(func.count(), func.min(Step.memory))).one()
        idle = [it for it in workers if it.step is None and not it.draining and it.memory >= (smallest or 0)]
        return count - len(idle), {it.slurm_job for it in workers if it.slurm_job}

    def _notice_failures(self, batch: dict[str, str], arrived: set[str]) -> None:
        """Slow down while batch jobs end before their workers start, as when a node lacks the software."""
        if self._unseen & arrived:
            self._back_off = 0.0
        self._unseen -= arrived
        if failed := self._unseen - batch.keys():
            self._unseen -= failed
            self._back_off = min(max(2 * self._back_off, 5), LONGEST_BACK_OFF)
            self._not_before = time.monotonic() + self._back_off
            place = self._catalog.store.logs / f"slurm-{min(failed)}.log"
            log.warning("A batch job ended before its worker was seen", extra={"log": place})

    def __call__(self) -> None:
        batch = self._batch_jobs()
        wanted, arrived = self._demand()
        self._notice_failures(batch, arrived)
        coming = [job for job, state in batch.items() if job not in arrived and state != "COMPLETING"]
        if wanted <= 0 and (pending := [job for job in coming if batch[job] == "PENDING"]):
            _run("scancel", "--state=PENDING", *pending)
            self._unseen -= set(pending)
        if time.monotonic() >= self._not_before:
            for _ in range(min(wanted - len(coming), self._most - len(batch))):
                job = _run(*self._sbatch, script=self._script).strip().partition(";")[0]
                self._unseen.add(job)
                log.info("Submitted a worker", extra={"slurm_job": job})
