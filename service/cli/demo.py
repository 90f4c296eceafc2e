"""Simulated datasets, so that a newcomer has something to look at."""

import subprocess
import zipfile

from sqlalchemy import select

from reconcore.registry import KINDS
from service.catalog import datasets, users
from service.catalog.catalog import Catalog
from service.catalog.tables import Dataset, new_id
from workers.tether import python, tethered


def _add(catalog: Catalog, kind: str) -> None:
    dataset_id = new_id()
    path = catalog.store.upload(dataset_id, f"demo-{kind}.h5")
    command = tethered(python("beamloop", "simulate", kind, "-o", path))
    if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
        return
    # A kind whose input is several files packs them.
    if zipfile.is_zipfile(path):
        path = path.rename(path.with_suffix(".zip"))
    with catalog.write() as tx:
        datasets.add(tx, path, id=dataset_id, name=path.name, owner=users.ADMIN, size=path.stat().st_size)


def add_demo_data(catalog: Catalog) -> None:
    """Add one dataset of each kind, unless it is there from an earlier start."""
    with catalog.read() as tx:
        names = select(Dataset.name).where(Dataset.owner == users.ADMIN, Dataset.name.startswith("demo-"))
        present = {name.partition(".")[0] for name in tx.scalars(names)}
    for kind in KINDS:
        if f"demo-{kind}" not in present:
            _add(catalog, kind)
