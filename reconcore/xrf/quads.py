"""Bilinear sampling of four images at sixteen places at once, and its transpose, for use inside kernels.

The images are interleaved, (row, column, 4), so that one short load fetches a pixel of all four. Scalar code
spends several times longer here than the whole physics takes. Nothing checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from reconcore.arrays import Floats
from reconcore.jit import helper
from reconcore.lanes import LANES, Lanes, floor

QUAD = 4
Quad = tuple[Lanes, Lanes, Lanes, Lanes]

_INDEX = ir.IntType(32)
_PIXEL = ir.VectorType(ir.FloatType(), QUAD)


def _picked(builder: Any, first: Any, second: Any, picks: range | list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(picks))(list(picks)))


def _joined(builder: Any, vectors: list[Any]) -> Any:
    while len(vectors) > 1:
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [_picked(builder, first, second, range(2 * first.type.count)) for first, second in pairs]
    return vectors[0]


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    origin = builder.gep(builder.bitcast(data, _PIXEL.as_pointer()), [values[1]])
    pixels = builder.fptosi(values[2], ir.VectorType(_INDEX, LANES))
    return [builder.gep(origin, [builder.extract_element(pixels, _INDEX(lane))]) for lane in range(LANES)]


@intrinsic
def _gather(_: Any, images: Any, origin: Any, pixels: Any) -> Any:
    """The four values at the flat pixel index origin + pixels."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _addresses(context, builder, signature, values)
        mixed = _joined(builder, [builder.load(place, align=4) for place in places])
        apart = [_picked(builder, mixed, mixed, range(image, QUAD * LANES, QUAD)) for image in range(QUAD)]
        return context.make_tuple(builder, signature.return_type, apart)

    return types.UniTuple(pixels, QUAD)(images, types.intp, pixels), emit


@intrinsic
def _scatter(_: Any, images: Any, origin: Any, pixels: Any, quad: Any) -> Any:
    """Add four values at each pixel, one lane after another, since lanes may share a pixel."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        apart = _joined(builder, [builder.extract_value(values[3], image) for image in range(QUAD)])
        order = [image * LANES + lane for lane in range(LANES) for image in range(QUAD)]
        mixed = _picked(builder, apart, apart, order)
        for lane, place in enumerate(_addresses(context, builder, signature, values)):
            pixel = _picked(builder, mixed, mixed, range(QUAD * lane, QUAD * (lane + 1)))
            builder.store(builder.fadd(builder.load(place, align=4), pixel), place, align=4)

    return types.void(images, types.intp, pixels, quad), emit


@helper
def _scaled(quad: Quad, factor: Lanes) -> Quad:
    return quad[0] * factor, quad[1] * factor, quad[2] * factor, quad[3] * factor


@helper
def _between(a: Quad, b: Quad, share: Lanes) -> Quad:
    return (
        a[0] + share * (b[0] - a[0]),
        a[1] + share * (b[1] - a[1]),
        a[2] + share * (b[2] - a[2]),
        a[3] + share * (b[3] - a[3]),
    )


@helper
def sample(images: Floats, quad: int, row: Lanes, column: Lanes) -> Quad:
    """images[quad] at (row, column), from `images` of shape (quad, side, side, 4)."""
    side, top, left = images.shape[1], floor(row), floor(column)
    origin, pixels, right = quad * side * side, top * side + left, column - left
    upper = _between(_gather(images, origin, pixels), _gather(images, origin + 1, pixels), right)
    lower = _between(
        _gather(images, origin + side, pixels), _gather(images, origin + side + 1, pixels), right
    )
    return _between(upper, lower, row - top)


@helper
def deposit(images: Floats, quad: int, row: Lanes, column: Lanes, values: Quad) -> None:
    """The transpose of `sample`."""
    side, top, left = images.shape[1], floor(row), floor(column)
    origin, pixels, right, down = quad * side * side, top * side + left, column - left, row - top
    _scatter(images, origin, pixels, _scaled(values, (1 - down) * (1 - right)))
    _scatter(images, origin + side, pixels, _scaled(values, down * (1 - right)))
    _scatter(images, origin + 1, pixels, _scaled(values, (1 - down) * right))
    _scatter(images, origin + side + 1, pixels, _scaled(values, down * right))
