"""The tables, one module per subject."""

from service.catalog.tables.arrivals import IdempotencyKey, Sighting, Upload
from service.catalog.tables.base import Base, new_id, utc_now
from service.catalog.tables.datasets import Dataset, DatasetState, Fact, Home
from service.catalog.tables.jobs import Job, JobState, Queue, Step, StepKind, StepState, Worker
from service.catalog.tables.notices import Deletion, Delivery, DeliveryState, Webhook
from service.catalog.tables.people import AuditEntry, Membership, Proposal, Scope, Token, User

__all__ = [
    "AuditEntry",
    "Base",
    "Dataset",
    "DatasetState",
    "Deletion",
    "Delivery",
    "DeliveryState",
    "Fact",
    "Home",
    "IdempotencyKey",
    "Job",
    "JobState",
    "Membership",
    "Proposal",
    "Queue",
    "Scope",
    "Sighting",
    "Step",
    "StepKind",
    "StepState",
    "Token",
    "Upload",
    "User",
    "Webhook",
    "Worker",
    "new_id",
    "utc_now",
]
