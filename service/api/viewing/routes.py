"""The same four routes over a job's result and over a dataset's raw frames."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Query, Response

from reconcore.errors import InputError
from reconcore.formats.planes import npy
from service.api.paging import Page
from service.api.viewing import measures
from service.api.viewing.arrays import Arrays, ArrayView, Axis, cut_of, find

FAR = 2**24
MOST_VALUES = 2**26
Place = Annotated[int, Query(ge=0, le=FAR)]
Extent = Annotated[int, Query(ge=1, le=FAR)]
NPY: dict[int | str, dict[str, Any]] = {200: {"content": {"application/octet-stream": {}}}}


def array_routes(owner: str, noun: str, provide: Callable[..., Arrays]) -> APIRouter:
    router, provided = APIRouter(prefix=f"{owner}/arrays"), Depends(provide)

    @router.get("", name=f"list_{noun}_arrays")
    def describe(arrays: Annotated[Arrays, provided]) -> Page[ArrayView]:
        return Page(items=arrays.describe())

    @router.get("/{array}/planes/{index}", name=f"get_{noun}_window", response_class=Response, responses=NPY)
    def window(
        arrays: Annotated[Arrays, provided],
        array: str,
        index: int,
        axis: Axis = "z",
        channel: Annotated[list[int] | None, Query(max_length=16)] = None,
        top: Place = 0,
        left: Place = 0,
        height: Extent = FAR,
        width: Extent = FAR,
        step: Extent = 1,
    ) -> Response:
        """Every `step`-th value of a window of a plane, as float32 (channel, row, column) in `.npy` form."""
        view, box = find(arrays, array), (top, left, height, width)
        cuts = [cut_of(view, number, axis, index, box, step) for number in channel or [0]]
        if len(cuts) * cuts[0].window[2] * cuts[0].window[3] > MOST_VALUES * step**2:
            raise InputError("That is too much at once; give a smaller window or a larger step.", "step")
        planes = np.stack([arrays.read(cut) for cut in cuts])
        return Response(npy(planes), media_type="application/octet-stream")

    @router.get("/{array}/histogram", name=f"get_{noun}_histogram")
    def histogram(arrays: Annotated[Arrays, provided], array: str, channel: int = 0) -> measures.Histogram:
        return measures.histogram(arrays, find(arrays, array), channel)

    @router.get("/{array}/profiles/{index}", name=f"get_{noun}_profile")
    def profile(
        arrays: Annotated[Arrays, provided],
        array: str,
        index: int,
        axis: Axis = "z",
        channel: int = 0,
        from_row: Place = 0,
        from_column: Place = 0,
        to_row: Place = FAR,
        to_column: Place = FAR,
    ) -> measures.Profile:
        """The values along a line in a plane. Ends beyond the plane are moved onto its edge."""
        ends = [(from_row, from_column), (to_row, to_column)]
        return measures.profile(arrays, find(arrays, array), channel, axis, index, ends)

    return router
