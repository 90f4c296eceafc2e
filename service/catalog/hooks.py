"""What else happens when a dataset or a job reaches an end, within the same transaction."""

import logging

from sqlalchemy import delete

from service.catalog import facts, webhooks
from service.catalog.catalog import Transaction
from service.catalog.tables import Dataset, Deletion, Job, Upload

log = logging.getLogger(__name__)


def dataset_inspected(tx: Transaction, dataset: Dataset) -> None:
    """The dataset has become `ready` or `rejected`. New facts make that happen again."""
    facts.index(tx, dataset)
    webhooks.announce(tx, f"dataset.{dataset.state}", dataset)
    fields = {"dataset": dataset.id, "cause": dataset.error}
    tx.afterwards.append(lambda: log.info("Dataset %s", dataset.state, extra=fields))


def job_finished(tx: Transaction, job: Job) -> None:
    """The job has succeeded, failed or been cancelled."""
    webhooks.announce(tx, f"job.{job.state}", job)
    fields = {"job": job.id, "method": job.method, "cause": job.error}
    tx.afterwards.append(lambda: log.info("Job %s", job.state, extra=fields))


def deleted(tx: Transaction, row: Dataset | Job) -> None:
    """The dataset or job is about to be deleted."""
    tx.add(Deletion(id=row.id, type=type(row).__name__.lower(), owner=row.owner, proposal=row.proposal))
    tx.execute(delete(Upload).where(Upload.id == row.id))
