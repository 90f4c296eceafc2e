"""Simulated datasets, so that a newcomer has something to look at."""

import subprocess

from sqlalchemy import select

from reconcore.registry import KINDS
from service.catalog import datasets, users
from service.catalog.catalog import Catalog
from service.catalog.tables import Dataset, new_id
from workers.tether import python, tethered


def add_demo_data(catalog: Catalog) -> None:
    """Add one dataset of each kind, unless it is there from an earlier start."""
    for kind in KINDS:
        name, dataset_id = f"demo-{kind}.h5", new_id()
        with catalog.read() as tx:
            if tx.scalar(
                select(Dataset.id).where(Dataset.name == name, Dataset.owner == users.ADMIN).limit(1)
            ):
                continue
        path = catalog.store.upload(dataset_id, name)
        command = tethered(python("service.cli", "simulate", kind, "-o", path))
        if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode == 0:
            with catalog.write() as tx:
                datasets.add(tx, path, id=dataset_id, name=name, owner=users.ADMIN, size=path.stat().st_size)
