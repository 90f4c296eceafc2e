"""Understanding a diffusion series without reconstructing it."""

from reconcore.contract import Inspection
from reconcore.dwi.parameters import DwiFacts
from reconcore.formats.dwi.opening import is_series
from reconcore.progress import Progress
from reconcore.source import Source


def recognises(source: Source) -> bool:
    return is_series(source)


def inspect(source: Source, facts: DwiFacts) -> Inspection:
    from reconcore.dwi.dataset import survey

    found = survey(source, facts, Progress())
    series, dataset = found.series, found.dataset
    scheme, shells = dataset.scheme, dataset.scheme.shells()
    known = {
        "shape": list(series.image.shape[:3]),
        "voxel_size_mm": series.image.voxel_size_mm.round(4).tolist(),
        "volumes": len(scheme.b),
        "unweighted_volumes": int((~scheme.weighted).sum()),
        "b_values": [round(1000 * scheme.b[shell].mean()) for shell in shells],
        "shell_volumes": [len(shell) for shell in shells],
        "directions": scheme.directions,
        "mask_voxels": dataset.grid.count,
        "snr": round(1 / dataset.noise, 1),
    }
    origins = {
        "b_values": series.table_label,
        "mask_voxels": series.mask_label or "the unweighted signal",
        "snr": "the most fibre-like voxels",
    }
    return Inspection(
        kind="dwi",
        format=series.format,
        facts=known | facts.model_dump(exclude_none=True),
        origins=origins,
        missing=[] if series.mask_label or facts.mask else ["mask"],
        warnings=found.warnings,
    )
