"""What a job made: its result, single planes, its provenance, and the picture as it forms."""

from pathlib import Path
from threading import Lock
from typing import Annotated, Any, Literal
from weakref import WeakValueDictionary

import numpy as np
from fastapi import APIRouter, Depends, Response
from fastapi.responses import FileResponse

from reconcore.formats import planes
from reconcore.formats.export import FORMATS, export
from reconcore.formats.volume import open_volume
from service.api.authentication import TheCaller, TheCatalog
from service.catalog import access
from service.catalog.errors import ConflictError, NotFoundError
from service.catalog.tables import Job

router = APIRouter(prefix="/jobs/{job_id}", tags=["results"])
PlaneFormat = Literal["png", "npy"]
PLANE: dict[int | str, dict[str, Any]] = {200: {"content": {"image/png": {}, "application/octet-stream": {}}}}
# A caller whose proxy has given up on a long export asks again, and must not start it again.
_exporting: WeakValueDictionary[Path, Lock] = WeakValueDictionary()


def _job(catalog: TheCatalog, caller: TheCaller, job_id: str) -> Job:
    with catalog.read() as tx:
        job = access.find(tx, caller, Job, job_id)
        tx.refresh(job, ["dataset"])
        return job


TheJob = Annotated[Job, Depends(_job)]


def _plane(plane: Any, format: PlaneFormat) -> Response:
    if format == "png":
        return Response(planes.png(plane), media_type="image/png")
    return Response(planes.npy(plane), media_type="application/octet-stream")


@router.head("/result", include_in_schema=False)
@router.get("/result", response_class=FileResponse)
def download_result(
    catalog: TheCatalog,
    job: TheJob,
    format: Literal["h5", "tiff", "ome-zarr", "nifti"] = "h5",
    array: str = "data",
) -> FileResponse:
    """The result as a file. `Range` is honoured. HDF5 holds every array, and other formats the one named."""
    path, chosen = catalog.store.result(job), FORMATS[format]
    ending = chosen.suffix
    if format != "h5":
        if array != "data":
            # Refuses an unknown array, before its name becomes part of a path.
            with open_volume(path, array):
                ending = f"_{array}{ending}"
        result, path = path, catalog.store.exports(job.id) / f"result{ending}"
        turn = _exporting.setdefault(path, Lock())
        with turn:
            if not path.exists():
                export(result, path, format, array=array)
    name = f"{Path(job.dataset.name).stem}-{job.method}-{job.id[:8]}{ending}"
    return FileResponse(path, media_type=chosen.media_type, filename=name)


@router.get("/slices/{index}", response_class=Response, responses=PLANE)
def get_slice(
    catalog: TheCatalog,
    job: TheJob,
    index: int,
    axis: str = "z",
    format: PlaneFormat = "png",
    array: str = "data",
    channel: int = 0,
) -> Response:
    try:
        return _plane(planes.read_plane(catalog.store.result(job), index, axis, array, channel), format)
    except planes.NoSuchPlaneError as error:
        raise NotFoundError(str(error)) from None


@router.get("/picture", response_class=Response, responses=PLANE)
def get_picture(catalog: TheCatalog, job: TheJob, format: PlaneFormat = "png") -> Response:
    """One plane of a running job, as it stands."""
    try:
        return _plane(np.load(catalog.store.picture(job.id)), format)
    except FileNotFoundError:
        raise NotFoundError(f"Job {job.id} has no picture in the making.") from None


@router.get("/provenance")
def get_provenance(catalog: TheCatalog, caller: TheCaller, job_id: str) -> dict[str, Any]:
    with catalog.read() as tx:
        job = access.find(tx, caller, Job, job_id)
        if job.provenance is None:
            raise ConflictError(f"Job {job.id} has no provenance: its state is {job.state}.")
        return job.provenance
