"""A client of the REST API, for acquisition scripts and `beamloop submit`."""

from beamloop.client.client import Client
from beamloop.client.connection import ServiceError
from beamloop.client.documents import Dataset, Job

__all__ = ["Client", "Dataset", "Job", "ServiceError"]
