"""The life of a dataset: inspecting → ready or rejected, and back when it is given new facts."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import select

from reconcore.contract import Inspection
from reconcore.errors import InputError
from reconcore.parameters import Checked
from reconcore.registry import KINDS
from service.catalog import hooks, jobs, recipes, steps
from service.catalog.catalog import Transaction
from service.catalog.store import remove
from service.catalog.tables import Dataset, DatasetState, Job, Step, StepKind


def add(tx: Transaction, path: Path, **columns: Any) -> Dataset:
    """Record the input at `path`, which is in the store or is read in place, and have it inspected."""
    stored = path.is_relative_to(tx.store.datasets)
    dataset = Dataset(path=str(path.relative_to(tx.store.home) if stored else path), **columns)
    tx.add(dataset)
    steps.add_inspection(tx, dataset)
    tx.flush()
    return dataset


def _facts_model(dataset: Dataset, facts: Mapping[str, Any]) -> type[Checked]:
    """The kind's own model; while the kind is unknown, the one that knows most of these facts."""
    models = [kind.facts for kind in KINDS.values() if dataset.kind in (None, kind.name)]
    return max(models, key=lambda model: len(facts.keys() & model.model_fields.keys()))


def give_facts(tx: Transaction, dataset: Dataset, facts: Mapping[str, Any]) -> None:
    """State facts, or take one back with `None`, and have the dataset inspected again."""
    model = _facts_model(dataset, facts)
    merged = model.not_overridden(dataset.given, facts) | dict(facts)
    model.parse(merged)
    dataset.given = {name: value for name, value in merged.items() if value is not None}
    dataset.state, dataset.error, dataset.needs = DatasetState.INSPECTING, None, []
    if dataset.preview_job_id and (preview := tx.get(Job, dataset.preview_job_id)):
        jobs.cancel(tx, preview)
    dataset.preview_job_id = None
    steps.withdraw(tx, Step.dataset_id == dataset.id, Step.kind == StepKind.INSPECT)
    steps.add_inspection(tx, dataset)


def accept(tx: Transaction, dataset: Dataset, found: Inspection) -> None:
    dataset.state, dataset.kind, dataset.format = DatasetState.READY, found.kind, found.format
    dataset.facts, dataset.origins = found.facts, found.origins
    dataset.missing, dataset.warnings = found.missing, found.warnings
    jobs.release_waiting(tx, dataset)
    try:
        preview = jobs.submit(
            tx, dataset, KINDS[found.kind].preview, found.preview, dataset.owner, preview=True
        )
        dataset.preview_job_id = preview.id
    except InputError as error:
        dataset.warnings = [*found.warnings, f"There is no preview. {error}"]
    recipes.follow(tx, dataset)
    hooks.dataset_inspected(tx, dataset)


def reject(tx: Transaction, dataset: Dataset, error: str, needs: Sequence[str] = ()) -> None:
    dataset.state, dataset.error, dataset.needs = DatasetState.REJECTED, error, list(needs)
    jobs.release_waiting(tx, dataset)
    hooks.dataset_inspected(tx, dataset)


def delete_dataset(tx: Transaction, dataset: Dataset) -> None:
    """Remove a dataset with its jobs and results. Only files in the store are touched."""
    job_ids = tx.scalars(select(Job.id).where(Job.dataset_id == dataset.id))
    folders = [tx.store.datasets / dataset.id, *(tx.store.jobs / job_id for job_id in job_ids)]
    hooks.deleted(tx, dataset)
    tx.delete(dataset)
    tx.afterwards += [partial(remove, folder) for folder in folders]
