"""Small scans, written without the product's writers, and running a method on them."""

import h5py
import numpy as np

from reconcore import pipeline
from reconcore.source import Source

RADIUS, RING_SPACING, DETECTORS, BIN_SIZE = 100.0, 8.0, 128, 2.5


def source(path, roots=None):
    return Source(path, path.name, path.parent / ".cache", roots)


def inspect(path, roots=None, **facts):
    return pipeline.inspect(source(path, roots), facts)


def run(path, method="spdhg", **parameters):
    """The result's arrays, and its provenance."""
    output = path.parent / ".result.h5"
    provenance = pipeline.reconstruct(pipeline.Request(source(path), method, parameters), output)
    with h5py.File(output) as file:
        arrays = {name: group["data"][()] for name, group in file["entry"].items() if "data" in group}
    return arrays, provenance


def distance(image, reference):
    return np.linalg.norm(image - reference) / np.linalg.norm(reference)


def warned(found, words):
    warnings = found["warnings"] if isinstance(found, dict) else found.warnings
    return any(words in sentence for sentence in warnings)


def save_plain(path, attributes=None, **arrays):
    with h5py.File(path, "w") as file:
        group = file.create_group("pet")
        usual = {"bin_size_mm": 2.5, "plane_spacing_mm": 2.5, "voxel_size_mm": 2.5}
        group.attrs.update(usual if attributes is None else attributes)
        group.update(arrays)
    return path


def save_stir(path, blocks, views_outermost=False, dtype="<f4", corrected=False, keys=None):
    """`blocks` maps (min, max) ring differences to (axial, view, bin). A key set to None is left out."""
    _, views, bins = next(iter(blocks.values())).shape
    view_axis, axial_axis = (3, 2) if views_outermost else (2, 3)
    lines = {
        "!INTERFILE": "",
        "name of data file": path.with_suffix(".s").name,
        "imagedata byte order": "BIGENDIAN" if dtype[0] == ">" else "LITTLEENDIAN",
        "applied corrections": "{arc correction}" if corrected else "{None}",
        "!number format": {"f": "float", "i": "signed integer", "u": "unsigned integer"}[dtype[1]],
        "!number of bytes per pixel": dtype[2],
        "matrix axis label [4]": "segment",
        "!matrix size [4]": len(blocks),
        f"matrix axis label [{view_axis}]": "view",
        f"!matrix size [{view_axis}]": views,
        f"matrix axis label [{axial_axis}]": "axial coordinate",
        f"!matrix size [{axial_axis}]": "{ " + ",".join(str(len(block)) for block in blocks.values()) + "}",
        "matrix axis label [1]": "tangential coordinate",
        "!matrix size [1]": bins,
        "minimum ring difference per segment": "{ " + ",".join(str(low) for low, _ in blocks) + "}",
        "maximum ring difference per segment": "{ " + ",".join(str(high) for _, high in blocks) + "}",
        "Number of detectors per ring": DETECTORS,
        "Inner ring diameter (cm)": (RADIUS - 5) / 5,
        "Average depth of interaction (cm)": 0.5,
        "Distance between rings (cm)": RING_SPACING / 10,
        "Default bin size (cm)": BIN_SIZE / 10,
    } | (keys or {})
    path.write_text("".join(f"{key} := {value}\n" for key, value in lines.items() if value is not None))
    stored = [block.swapaxes(0, 1) if views_outermost else block for block in blocks.values()]
    path.with_suffix(".s").write_bytes(b"".join(block.astype(dtype).tobytes() for block in stored))
    return path


def random_blocks(seed=0, views=8, bins=9):
    random = np.random.default_rng(seed)
    sizes = {(0, 0): 3, (1, 1): 2, (-1, -1): 2}
    return {segment: random.poisson(9, (count, views, bins)) for segment, count in sizes.items()}


def sphere_blocks(centres, radius, segments, views, bins, corrected, offset_deg=0.0):
    """Chords of spheres, from the distance of each centre to the line between two points on the detectors."""
    index = np.arange(bins) - bins // 2
    s = index * BIN_SIZE if corrected else RADIUS * np.sin(np.pi * index / DETECTORS)
    phi = np.pi * np.arange(views)[:, None] / views + np.radians(offset_deg)
    phi = phi + np.pi * (DETECTORS // (2 * views) - 1) / DETECTORS
    half = np.sqrt(RADIUS**2 - s**2)
    blocks = {}
    for (low, high), count in segments.items():
        middle = (
            (np.arange(count)[:, None, None] - (count - 1) / 2) * RING_SPACING / (1 if low == high else 2)
        )
        one, other = (
            np.stack(
                np.broadcast_arrays(
                    s * np.cos(phi) + side * half * np.sin(phi),
                    s * np.sin(phi) - side * half * np.cos(phi),
                    middle - side * (low + high) / 2 * RING_SPACING / 2,
                ),
                -1,
            )
            for side in (1, -1)
        )
        way = (other - one) / np.linalg.norm(other - one, axis=-1, keepdims=True)
        misses = [np.linalg.norm(np.cross(centre - one, way), axis=-1) for centre in centres]
        blocks[low, high] = sum(2 * np.sqrt(np.maximum(radius**2 - miss**2, 0)) for miss in misses)
    return blocks
