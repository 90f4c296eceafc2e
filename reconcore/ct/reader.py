"""Understanding a CT scan without reconstructing it."""

import math
from typing import Any

from reconcore.contract import Inspection
from reconcore.ct.preparation.dataset import Dataset
from reconcore.ct.preparation.glance import glance
from reconcore.ct.preparation.planning import center_warnings, check_center
from reconcore.ct.scan_parameters import CtFacts
from reconcore.formats.ct.opening import open_scan
from reconcore.formats.ct.scan import Scan
from reconcore.progress import Progress
from reconcore.source import Source

# Up to this many pixels, every view is looked at. Up to this many voxels, the preview is the whole volume.
SMALL_SCAN = 2**26
SMALL_VOLUME = 2**25
PREVIEW_ROWS = 16


def recognises(source: Source) -> bool:
    """CT takes whatever no other kind claims, because its readers can best say what is wrong with it."""
    return True


def _preview(scan: Scan, band: tuple[int, int]) -> dict[str, Any]:
    views, rows, columns = scan.projections.shape
    if rows <= PREVIEW_ROWS or rows * columns * max(columns, views) <= SMALL_VOLUME:
        return {}
    start = min(max((sum(band) - PREVIEW_ROWS) // 2, 0), rows - PREVIEW_ROWS)
    return {"slices": [start, start + PREVIEW_ROWS]}


def inspect(source: Source, facts: CtFacts) -> Inspection:
    """A large scan is judged from a few views, so its centre and its blocked views are left to the jobs."""
    with open_scan(source, facts) as scan:
        check_center(scan, facts.center)
        views, rows, columns = scan.projections.shape
        origins, center = dict(scan.origins), facts.center
        if center is not None:
            origins["center"] = "the parameter center"
        if math.prod(scan.projections.shape) <= SMALL_SCAN:
            found = Dataset(source, scan, facts.entry).survey(lambda *_: scan.projections, Progress())
            signal, bands, warnings = found.correction.signal, found.bands, found.warnings
            if center is None:
                center, origins["center"] = found.center, "the projections"
                warnings += center_warnings(found, columns)
        else:
            seen = glance(scan, hurried=True)
            signal, bands, warnings = seen.correction.signal, seen.bands, seen.warnings
        origins.setdefault("signal", "the pixel values")
        optional = {name: getattr(scan, name) for name in ("pixel_size_um", "energy_kev", "distance_mm")}
        known = {
            "views": views,
            "rows": rows,
            "columns": columns,
            "angle_range_deg": [float(scan.angles_deg.min()), float(scan.angles_deg.max())],
            "flats": sum(batch.frames.shape[0] for batch in scan.flats),
            "darks": sum(batch.frames.shape[0] for batch in scan.darks),
            "signal": signal,
            "center": center,
            "offset": scan.offset,
            **optional,
        }
        return Inspection(
            kind="ct",
            format=scan.format,
            facts={name: value for name, value in known.items() if value is not None},
            origins=origins,
            missing=[name for name, value in optional.items() if value is None],
            warnings=list(dict.fromkeys(scan.warnings + warnings)),
            preview=_preview(scan, bands[0]),
        )
