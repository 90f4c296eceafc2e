"""Understanding a fluorescence scan without reconstructing it."""

from typing import Any

from reconcore.contract import Inspection
from reconcore.formats.xrf.recognition import is_fluorescence
from reconcore.progress import Progress
from reconcore.source import Source
from reconcore.xrf.parameters import XrfFacts, XrfParameters

# Up to this many values, the data themselves are looked at. Up to this many voxels, the preview is whole.
SMALL_SCAN = 2**25
SMALL_VOLUME = 2**22
PREVIEW_COLUMNS = 512


def recognises(source: Source) -> bool:
    return is_fluorescence(source)


def _preview(rows: int, columns: int) -> dict[str, Any]:
    binning = -(-columns // PREVIEW_COLUMNS)
    count = max(SMALL_VOLUME // (columns // binning) ** 2, 1)
    preview: dict[str, Any] = {"binning": binning} if binning > 1 else {}
    return preview | ({"slices": [(rows - count) // 2, (rows + count) // 2]} if rows > count else {})


def inspect(source: Source, facts: XrfFacts) -> Inspection:
    # Every command imports this module, and only these inputs should pay for the X-ray tables.
    from reconcore.formats.xrf.opening import open_tomogram
    from reconcore.xrf.composition import compose
    from reconcore.xrf.signals import check_request, read_signals
    from reconcore.xrf.volume import resolved_geometry

    asked = XrfParameters(**facts.model_dump())
    with open_tomogram(source, facts) as scan:
        tomogram, composition, origins = scan.tomogram, compose(scan), scan.reading.origins
        views, rows, columns = tomogram.shape
        check_request(scan, asked)
        known = {
            "views": views,
            "rows": rows,
            "columns": columns,
            "signal": "spectra" if tomogram.spectra else "element maps",
            "channels": [*composition.channels, *composition.others],
            "transmission": tomogram.transmission is not None,
            **scan.facts.model_dump(exclude={"angles_deg"}),
            "components": composition.components,
            "angle_range_deg": [float(scan.angles_deg.min()), float(scan.angles_deg.max())],
        }
        origins.setdefault("components", "the channels")
        for name in ("center", "transmission_lag_um"):
            if (value := getattr(facts, name)) is not None:
                known[name], origins[name] = value, f"the parameter {name}"
        depth = len(composition.channels) if tomogram.energies_kev is None else len(tomogram.energies_kev)
        if views * rows * columns * depth <= SMALL_SCAN:
            signals = read_signals(scan, composition, list(composition.channels), asked, 2**32, Progress())
            if facts.center is None:
                center = resolved_geometry(scan, asked, signals, signals.centers, signals.lag)["center"]
                known["center"], origins["center"] = round(center, 1), "the projections' centres of mass"
        return Inspection(
            kind="xrf",
            format=tomogram.format,
            facts={name: value for name, value in known.items() if value is not None},
            origins=origins,
            missing=[
                name for name in ("detector_distance_mm", "detector_diameter_mm") if known[name] is None
            ],
            warnings=scan.reading.warnings,
            preview=_preview(rows, columns),
        )
