"""Preparing a scan for one job."""

from typing import Any

import numpy as np

from reconcore.arrays import Doubles, Integers
from reconcore.cache import digest
from reconcore.contract import Task
from reconcore.ct.preparation import phase
from reconcore.ct.preparation.blocks import gather
from reconcore.ct.preparation.correction import Corrector
from reconcore.ct.preparation.dataset import Dataset, load_references
from reconcore.ct.preparation.geometry import is_offset, slice_width, within_one_turn
from reconcore.ct.preparation.prepared import FILL_ROWS, MARGIN_ROWS, Prepared
from reconcore.ct.preparation.staging import Stage, Staged, is_costly, restage
from reconcore.ct.preparation.survey import Survey
from reconcore.ct.scan_parameters import ScanParameters
from reconcore.errors import InputError
from reconcore.formats.ct.opening import open_scan
from reconcore.formats.ct.scan import Scan
from reconcore.formats.stacks import Stack
from reconcore.progress import Progress

# The standard error, in pixels, from which a centre is called uncertain.
UNCERTAIN = 0.25
# Below this transmission, Bronnikov's weak-absorption formula is more than a tenth off.
WEAK_ABSORPTION = 0.8


def check_center(scan: Scan, center: float | None) -> None:
    columns = scan.projections.shape[2]
    if center is not None and not -0.5 <= center <= columns - 0.5:
        raise InputError(
            f"center {center:g} is outside the detector of {scan.name}; give a column from 0 to "
            f"{columns - 1}, or leave it out to have it found.",
            "center",
        )


def center_warnings(found: Survey, columns: int) -> list[str]:
    if found.center_error >= columns:
        return ["The centre of rotation could not be found, so the detector's middle was used; give center."]
    if found.center_error > UNCERTAIN:
        return [
            f"The centre of rotation, {found.center:.2f}, is uncertain by about {2 * found.center_error:.1f} "
            "pixels; if edges look doubled or arced, give center."
        ]
    return []


def _slices(scan: Scan, asked: tuple[int, int] | None) -> tuple[int, int]:
    rows = scan.projections.shape[1]
    if asked and asked[1] > rows:
        raise InputError(
            f"slices {list(asked)} reach past the {rows} rows of {scan.name}; stay within [0, {rows}].",
            "slices",
        )
    return asked or (0, rows)


class _Rows:
    """Supplies the projections, first copying the rows that the job needs if they are costly to get at."""

    def __init__(self, task: Task[ScanParameters], scan: Scan, progress: Progress) -> None:
        self.task, self.progress = task, progress
        self.stack: Stack = scan.projections
        self.slices = _slices(scan, task.parameters.slices)
        self.stage: Stage | None = None

    def needed(self, bands: list[tuple[int, int]]) -> Integers:
        wanted = np.zeros(self.stack.shape[1], bool)
        for start, stop in [(self.slices[0] - MARGIN_ROWS, self.slices[1] + MARGIN_ROWS), *bands]:
            wanted[max(start - FILL_ROWS, 0) : stop + FILL_ROWS] = True
        return np.flatnonzero(wanted)

    def supply(self, bands: list[tuple[int, int]], dtype: str) -> Stack:
        rows, (deep, _), height = self.needed(bands), self.stack.grain, self.stack.shape[1]
        costly = is_costly(self.stack)
        if self.task.parameters.phase != "none":
            # The filter needs whole frames. For a few slices, decoding twice beats copying the whole scan.
            costly = deep > 1 or (costly and 2 * len(rows) > height)
            rows = np.arange(height)
        if costly:
            self.stage = restage(self.stack, rows, dtype, self.task.workdir, self.progress)
            self.stack = Staged(self.stage, self.task.workdir)
        return self.stack


def _retrieve(rows: _Rows, found: Survey, area: float, warnings: list[str], progress: Progress) -> Stage:
    task, correction = rows.task, found.correction
    if not correction.counted:
        raise InputError(
            f"Phase retrieval needs intensities, but {task.source.name} holds attenuation that is not their "
            "logarithm; set phase to none.",
            "phase",
        )
    probes = gather(rows.stack, correction.probes, np.arange(rows.stack.shape[1]))
    corrector = Corrector(correction, load_references(task.workdir), probes)
    method, views = task.parameters.phase, np.sort(found.views)
    stage = phase.stage_retrieved(
        rows.stack, corrector, views, rows.needed(found.bands), area, method, task.workdir, progress
    )
    warnings += sorted(corrector.repairs)
    band = Staged(stage, task.workdir).read(slice(views[0], views[0] + 1), slice(*found.bands[0]))
    if method == "bronnikov" and band.max() > 1 - WEAK_ABSORPTION:
        warnings.append(
            f"The sample absorbs up to {band.max():.0%} of the beam, so Bronnikov's method, which assumes "
            "weak absorption, underestimates it; phase=paganin does not."
        )
    return stage


def _resolved(scan: Scan, angles: Doubles, found: Survey) -> dict[str, Any]:
    return {
        "signal": found.correction.signal,
        "pixel_size_um": scan.pixel_size_um,
        "energy_kev": scan.energy_kev,
        "distance_mm": scan.distance_mm,
        "format": scan.format,
        "views": len(angles),
        "first_angle_deg": float(angles[0]),
        "last_angle_deg": float(angles[-1]),
    }


def prepare(task: Task[ScanParameters], progress: Progress) -> Prepared:
    """Judge the scan, find its centre, and leave in the work folder what `read_sinograms` needs."""
    asked = task.parameters
    with open_scan(task.source, asked) as scan:
        _, height, columns = scan.projections.shape
        check_center(scan, asked.center)
        area = None if asked.phase == "none" else phase.filter_area(scan, asked.delta_beta)
        surveying = progress.span(0, 0.3 if area else 1)
        rows = _Rows(task, scan, surveying.span(0.2, 0.8))
        dataset = Dataset(task.source, scan, asked.entry)
        found = dataset.survey(rows.supply, surveying)
        dataset.share_references(task.workdir)
        warnings = scan.warnings + found.warnings
        stage = _retrieve(rows, found, area, warnings, progress.span(0.3, 1)) if area else rows.stage

    angles = within_one_turn(scan.angles_deg)[found.views]
    center = found.center if asked.center is None else asked.center
    warnings += center_warnings(found, columns) if asked.center is None else []
    offset = is_offset(angles, columns, center, scan.offset)
    # In an offset scan the sample is meant to cross the edge next to the axis.
    outside = found.outside[int(center < columns / 2)] if offset else any(found.outside)
    used = {"center": center, "slices": list(rows.slices), "offset": offset, "phase": asked.phase}
    progress.update(1)
    return Prepared(
        angles_deg=angles.tolist(),
        rows=height,
        columns=columns,
        slices=rows.slices,
        center=center,
        offset=offset,
        width=slice_width(columns, center, offset),
        pixel_size_um=scan.pixel_size_um,
        counted=found.correction.counted,
        bands=found.bands,
        key=digest(dataset.key, center, offset, asked.phase, area),
        files=scan.files,
        resolved=_resolved(scan, angles, found) | used,
        report={
            "center": center,
            "center_error": found.center_error if asked.center is None else None,
            "sample_outside_field": outside,
            **found.report,
        },
        warnings=list(dict.fromkeys(warnings)),
        views=found.views,
        correction=found.correction,
        stage=stage,
        retrieved=area is not None,
    )
