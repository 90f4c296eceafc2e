"""What a step's progress and success mean for its job or dataset. The caller holds the step's lease."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import func, select

from reconcore.contract import Inspection, Plan
from service.catalog import datasets, jobs, steps
from service.catalog.catalog import Transaction
from service.catalog.tables import Job, JobState, Step, StepKind, StepState

ENOUGH_TO_EXTRAPOLATE = 0.02


def _update_progress(tx: Transaction, job: Job) -> None:
    done = tx.scalar(select(func.sum(Step.weight * Step.progress)).where(Step.job_id == job.id)) or 0.0
    job.progress = min(max(job.progress, done), 0.999)
    began = tx.scalar(
        select(func.min(Step.started_at)).where(Step.job_id == job.id, Step.kind == StepKind.PART)
    )
    if began and (solved := done - jobs.PLAN_WEIGHT) > ENOUGH_TO_EXTRAPOLATE:
        job.seconds_left = round((tx.now - began).total_seconds() * max(1 - done, 0) / solved, 1)


def is_shown(tx: Transaction, step: Step) -> bool:
    """Of the parts that run at once, the first supplies the job's stage, cost curve and picture."""
    running = select(func.min(Step.index)).where(Step.job_id == step.job_id, Step.state == StepState.RUNNING)
    return step.job_id is not None and tx.scalar(running) == step.index


def advanced(tx: Transaction, step: Step, fraction: float, stage: str, costs: Sequence[float]) -> None:
    step.progress = fraction
    if job := step.job:
        _update_progress(tx, job)
        if is_shown(tx, step):
            job.stage, job.costs = stage or job.stage, list(costs) or job.costs


def _done(tx: Transaction, step: Step) -> None:
    step.state, step.progress, step.finished_at = StepState.DONE, 1.0, tx.now
    if step.job:
        _update_progress(tx, step.job)


def inspected(tx: Transaction, step: Step, found: Inspection) -> None:
    _done(tx, step)
    datasets.accept(tx, step.dataset, found)


def planned(tx: Transaction, step: Step, job: Job, plan: Plan, workdir: Path) -> None:
    _done(tx, step)
    job.workdir, job.report, job.warnings = workdir.name, plan.report, plan.warnings
    job.arrays = {name: array.model_dump(mode="json") for name, array in plan.arrays.items()}
    lengths = [max(part.stop - part.start, 1) for part in plan.parts]
    share = jobs.PARTS_WEIGHT / sum(lengths)
    for index, (part, length) in enumerate(zip(plan.parts, lengths, strict=True)):
        steps.add(tx, job, StepKind.PART, share * length, index, part.memory)


def solved(tx: Transaction, step: Step, job: Job) -> None:
    _done(tx, step)
    if not tx.scalar(select(Step.id).where(Step.job_id == job.id, Step.state != StepState.DONE).limit(1)):
        steps.add(tx, job, StepKind.ASSEMBLE, jobs.ASSEMBLE_WEIGHT)


def assembled(tx: Transaction, step: Step, job: Job, provenance: dict[str, Any], result: Path) -> None:
    _done(tx, step)
    job.result, job.result_size, job.progress = result.name, result.stat().st_size, 1.0
    job.provenance, job.report, job.warnings = provenance, provenance["report"], provenance["warnings"]
    job.costs = [entry["cost"] for entry in provenance["history"] if "cost" in entry]
    jobs.finish(tx, job, JobState.SUCCEEDED)
