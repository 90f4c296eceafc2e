"""Moving between a grid and the one half as fine (see `Geometry.halved`)."""

import numpy as np

from reconcore import stacks
from reconcore.arrays import Floats, Integers
from reconcore.ct.geometry import Geometry
from reconcore.jit import kernel
from reconcore.lanes import load, maximum, splat, sqrt, store
from reconcore.threads import spread_all


@kernel
def _bin(start: int, stop: int, values: Floats, root: Floats, binned: Floats, binned_root: Floats) -> None:
    for view in range(start, stop):
        for column in range(binned.shape[1]):
            total = weight = splat(0)
            for c in range(2 * column, min(2 * column + 2, values.shape[1])):
                weight += load(root, (view, c)) * load(root, (view, c))
                total += load(root, (view, c)) * load(root, (view, c)) * load(values, (view, c))
            store(binned, (view, column), total / maximum(weight, 1e-30))
            store(binned_root, (view, column), sqrt(weight))


def bin_columns(sinograms: Floats, root_weight: Floats) -> tuple[Floats, Floats]:
    groups, views, columns = sinograms.shape[:3]
    binned = stacks.zeros(groups, views, -(-columns // 2)), stacks.zeros(groups, views, -(-columns // 2))
    spread_all(_bin, views, zip(sinograms, root_weight, *binned, strict=True))
    return binned


@kernel
def _resample(start: int, stop: int, image: Floats, ratio: float, disc: Integers, out: Floats) -> None:
    last = image.shape[0] - 1
    shift = last / 2 - ratio * (out.shape[0] - 1) / 2
    for i in range(start, stop):
        y = min(max(ratio * i + shift, 0), last - 1e-6)
        top, down = int(y), np.float32(y - int(y))
        for j in range(disc[i, 0], disc[i, 1]):
            x = min(max(ratio * j + shift, 0), last - 1e-6)
            left, right = int(x), np.float32(x - int(x))
            upper = load(image, (top, left)) * (1 - right) + load(image, (top, left + 1)) * right
            lower = load(image, (top + 1, left)) * (1 - right) + load(image, (top + 1, left + 1)) * right
            store(out, (i, j), (upper * (1 - down) + lower * down) * ratio)


def resample(images: Floats, onto: Geometry, ratio: float) -> Floats:
    """Images on a grid whose voxels are `ratio` times as wide, and so attenuate that much more."""
    out = stacks.zeros(len(images), onto.size, onto.size)
    calls = [(image, float(ratio), onto.disc, target) for image, target in zip(images, out, strict=True)]
    spread_all(_resample, onto.size, calls)
    return out


def warm() -> None:
    """Compile these kernels, which only large or incomplete scans reach."""
    blank = stacks.zeros(1, 8, 8)
    bin_columns(blank, blank)
    resample(blank, Geometry((0.0,), 8, 3.5, 8), 1)
