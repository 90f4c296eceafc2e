"""Reconstruction for scientific facilities, on this computer or through a service.

The names in `__all__` are public, and keep working in every later release. All else is private: the modules
of this package, and the packages `reconcore`, `service`, `workers` and `migrations`.

Nothing here imports the last three, so a script may have modules of its own by those names.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from beamloop.client import Client, Dataset, Job, ServiceError
    from beamloop.local import inspect, read_array, read_provenance, reconstruct, simulate
    from reconcore.errors import InputError

__all__ = [
    "Client",
    "Dataset",
    "InputError",
    "Job",
    "ServiceError",
    "inspect",
    "read_array",
    "read_provenance",
    "reconstruct",
    "simulate",
]


def __getattr__(name: str) -> object:
    """Names load on first use: the command starts here too, and must first put the module path in order."""
    from importlib import import_module

    if name == "__version__":
        return import_module("importlib.metadata").version("beamloop")
    if name in ("Client", "Dataset", "Job", "ServiceError"):
        return getattr(import_module("beamloop.client"), name)
    if name in __all__:
        return getattr(import_module("beamloop.local"), name)
    raise AttributeError(f"module 'beamloop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
