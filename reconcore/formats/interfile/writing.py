"""Writing sinograms and images as Interfile, in little-endian float32."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from reconcore.arrays import Floats
from reconcore.files import written_whole
from reconcore.formats.interfile.sinogram import RingDifferences


def _write(
    path: Path, raw: Path, values: Floats, axes: dict[str, object], keys: Mapping[str, object]
) -> None:
    lines: dict[str, object] = {
        "!INTERFILE": "",
        "!imaging modality": "PT",
        "name of data file": raw.name,
        "!type of data": "PET",
        "imagedata byte order": "LITTLEENDIAN",
        "!PET data type": "Image" if len(axes) == 3 else "Emission",
        "!number format": "float",
        "!number of bytes per pixel": 4,
        "number of dimensions": len(axes),
    }
    for axis, (label, size) in enumerate(axes.items(), 1):
        lines |= {f"matrix axis label [{axis}]": label, f"!matrix size [{axis}]": size}
    lines |= {**keys, "number of time frames": 1, "!END OF INTERFILE": ""}
    with written_whole(raw) as draft:
        np.ascontiguousarray(values, "<f4").tofile(draft)
    with written_whole(path) as draft:
        draft.write_text("".join(f"{key} := {value}\n" for key, value in lines.items()), encoding="utf-8")


def _braced(values: object) -> str:
    return "{" + ",".join(map(str, np.ravel(np.asarray(values)))) + "}"


def write_sinogram(
    path: Path, values: Floats, segments: Mapping[RingDifferences, int], scanner: Mapping[str, object]
) -> None:
    """`values` are (plane, view, bin), with the planes of each segment in turn."""
    axes: dict[str, object] = {
        "tangential coordinate": values.shape[2],
        "view": values.shape[1],
        "axial coordinate": _braced(list(segments.values())),
        "segment": len(segments),
    }
    differences = {
        "minimum ring difference per segment": _braced([segment.lowest for segment in segments]),
        "maximum ring difference per segment": _braced([segment.highest for segment in segments]),
    }
    _write(path, path.with_suffix(".s"), values, axes, differences | dict(scanner))


def write_image(path: Path, values: Floats, sizes: tuple[float, float, float]) -> None:
    """A centred image (z, y, x), whose y rises with the index."""
    keys = {}
    for axis, (count, side) in enumerate(zip(values.shape[::-1], sizes[::-1], strict=True), 1):
        keys[f"scaling factor (mm/pixel) [{axis}]"] = side
        keys[f"first pixel offset (mm) [{axis}]"] = -(count - 1) / 2 * side if axis < 3 else 0
    _write(path, path.with_suffix(".v"), values, dict(zip("xyz", values.shape[::-1], strict=True)), keys)
