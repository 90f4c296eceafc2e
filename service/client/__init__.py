"""A client of the REST API, for acquisition scripts and `beamloop submit`."""

from service.client.client import Client
from service.client.connection import ServiceError
from service.client.documents import Dataset, Job

__all__ = ["Client", "Dataset", "Job", "ServiceError"]
