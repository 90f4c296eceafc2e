"""What else happens when a dataset or a job reaches an end, within the same transaction."""

import logging

from service.catalog.catalog import Transaction
from service.catalog.tables import Dataset, Job

log = logging.getLogger(__name__)


def dataset_inspected(tx: Transaction, dataset: Dataset) -> None:
    """The dataset has become `ready` or `rejected`. New facts make that happen again."""
    fields = {"dataset": dataset.id, "cause": dataset.error}
    tx.afterwards.append(lambda: log.info("Dataset %s", dataset.state, extra=fields))


def job_finished(tx: Transaction, job: Job) -> None:
    """The job has succeeded, failed or been cancelled."""
    fields = {"job": job.id, "method": job.method, "cause": job.error}
    tx.afterwards.append(lambda: log.info("Job %s", job.state, extra=fields))
