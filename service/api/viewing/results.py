"""A job's result as arrays to view, and its thumbnail."""

import io
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from fastapi import APIRouter, Response

from reconcore.arrays import Floats
from reconcore.formats import planes
from reconcore.formats.volume import open_volume
from service.api.authentication import TheCaller, TheCatalog
from service.api.viewing.arrays import ArrayView, Cut
from service.api.viewing.bricks import bricks_of
from service.api.viewing.thumbnails import thumbnail
from service.catalog import access
from service.catalog.tables import Job, JobState

router = APIRouter()


@dataclass(frozen=True)
class Result:
    path: Path
    first_slice: int

    def view(self, name: str) -> ArrayView:
        with open_volume(self.path, name) as volume:
            return ArrayView.model_validate(
                {
                    "name": name,
                    "axes": volume.array.axes,
                    "units": volume.array.units,
                    "shape": volume.shape,
                    "channels": volume.channel_names,
                    "voxel_size_um": volume.voxel_size_um,
                    "affine": None if volume.affine is None else np.asarray(volume.affine).tolist(),
                    "first_slice": self.first_slice if "z" in volume.array.axes else 0,
                }
            )

    def describe(self) -> list[ArrayView]:
        return list(_described(self))

    def read(self, cut: Cut) -> Floats:
        if cut.axis == "z" and (bricks := bricks_of(self.path, cut.array)):
            return bricks.slice(cut)
        return planes.read_plane(self.path, cut.index, cut.axis, cut.array, cut.channel, cut.window, cut.step)


@lru_cache(256)
def _described(result: Result) -> tuple[ArrayView, ...]:
    """A result never changes, and every window that is read of it starts here."""
    return tuple(result.view(name) for name in planes.describe(result.path))


def of_job(catalog: TheCatalog, caller: TheCaller, job_id: str) -> Result:
    with catalog.read() as tx:
        job = access.find(tx, caller, Job, job_id)
        return Result(catalog.store.result(job), (job.parameters.get("slices") or [0])[0])


@router.get(
    "/jobs/{job_id}/thumbnail",
    response_class=Response,
    responses={200: {"content": {"image/png": {}}}, 204: {"description": "The job has no result."}},
)
def get_thumbnail(catalog: TheCatalog, caller: TheCaller, job_id: str) -> Response:
    """A small picture of the result."""
    with catalog.read() as tx:
        job = access.find(tx, caller, Job, job_id)
    if job.state != JobState.SUCCEEDED or job.result is None:
        return Response(status_code=204, headers={"Cache-Control": "no-store"})
    file = io.BytesIO()
    thumbnail(Result(catalog.store.result(job), 0)).save(file, "PNG", compress_level=3)
    headers = {"Cache-Control": "private, max-age=86400"}
    return Response(file.getvalue(), media_type="image/png", headers=headers)
