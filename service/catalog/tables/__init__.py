"""The tables, one module per subject."""

from service.catalog.tables.base import Base, new_id, utc_now
from service.catalog.tables.datasets import Dataset, DatasetState
from service.catalog.tables.jobs import Job, JobState, Queue, Step, StepKind, StepState, Worker
from service.catalog.tables.people import Membership, Proposal, Token, User

__all__ = [
    "Base",
    "Dataset",
    "DatasetState",
    "Job",
    "JobState",
    "Membership",
    "Proposal",
    "Queue",
    "Step",
    "StepKind",
    "StepState",
    "Token",
    "User",
    "Worker",
    "new_id",
    "utc_now",
]
