"""One step of sixteen photons at once: a flight to the next scattering event or voxel wall.

A photon is a column of `state[row, group, lane]`. Lengths are in cm.
"""

import math

from reconcore.arrays import Floats
from reconcore.jit import helper
from reconcore.lanes import Lanes, absolute, if_less, load, maximum, minimum, sqrt, store

# Three rows each, for z, y and x: the voxel's index, the place within it (0 to 1), the direction, and three
# fresh numbers that are uniform over (0, 1).
INDEX, PLACE, DIRECTION, CHANCE = 0, 3, 6, 9
WEIGHT, MU_A, FREE_PATH = 12, 13, 14
# What a step leaves behind: its length, ∫ weight dℓ along it, and the next voxel's number, negative outside.
LENGTH, TRACK, NEXT = 15, 16, 17
ROWS = 18
# A flight ends at this optical depth, where no weight is left that float32 could hold.
OPAQUE = 16.0

Vector = tuple[Lanes, Lanes, Lanes]


@helper
def _doubled(u: Lanes, count: Lanes, times: int) -> tuple[Lanes, Lanes]:
    bound = 0.5**times
    return if_less(u, bound, u * 2.0**times, u), if_less(u, bound, count + times, count)


@helper
def minus_log(u: Lanes) -> Lanes:
    """−ln u for 2⁻³² < u < 1: u is doubled into [½, 1), where the series of 2 artanh s is short."""
    u, count = _doubled(u, u * 0, 16)
    u, count = _doubled(u, count, 8)
    u, count = _doubled(u, count, 4)
    u, count = _doubled(u, count, 2)
    u, count = _doubled(u, count, 1)
    s = (1 - u) / (1 + u)
    t = s * s
    return count * math.log(2) + s * (
        2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * (2 / 11)))))
    )


@helper
def mean_survival(depth: Lanes) -> Lanes:
    """f(x) = (1 − e⁻ˣ) / x for 0 ≤ x ≤ `OPAQUE`, by a series at x/32 and f(2x) = f(x) (1 − x f(x) / 2)."""
    x = depth * (1 / 32)
    f = 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720)))))
    for _ in range(5):
        f, x = f * (1 - 0.5 * x * f), x + x
    return f


@helper
def henyey_greenstein(u: Lanes, g: float) -> Lanes:
    """The cosine of the scattering angle at quantile u, in a form that holds for g = 0 too."""
    s = 2 * u - 1
    inverse = 1 / (1 + g * s)
    return inverse * (s + g + 0.5 * g * (1 - g * g) * (1 - s * s) * inverse)


@helper
def azimuth(u: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of 2π(u − ½), from the series for the sine of half that angle."""
    half = (u - 0.5) * math.pi
    t = half * half
    sine = half * (1 - t * (1 / 6 - t * (1 / 120 - t * (1 / 5040 - t * (1 / 362880 - t * (1 / 39916800))))))
    return 1 - 2 * sine * sine, 2 * sine * sqrt(maximum(1 - sine * sine, 0))


@helper
def deflected(z: Lanes, y: Lanes, x: Lanes, cosine: Lanes, u: Lanes) -> Vector:
    """The unit vector at the given cosine from (z, y, x), at the azimuth of quantile u."""
    sine = sqrt(maximum(1 - cosine * cosine, 0))
    first, second = azimuth(u)
    first, second = first * sine, second * sine
    # Two normals to (z, y, x) that have no singular direction.
    sign = if_less(z, 0, -1, 1)
    a = -1 / (sign + z)
    b = x * y * a
    new_z = cosine * z - first * sign * x - second * y
    new_y = cosine * y + first * sign * b + second * (sign + y * y * a)
    new_x = cosine * x + first * (1 + sign * x * x * a) + second * b
    # One Newton step towards unit length keeps rounding from building up.
    norm = 1.5 - 0.5 * (new_z * new_z + new_y * new_y + new_x * new_x)
    return new_z * norm, new_y * norm, new_x * norm


@helper
def _to_wall(state: Floats, group: int, axis: int, speed: Lanes) -> Lanes:
    place = load(state, (PLACE + axis, group))
    return if_less(speed, 0, place, 1 - place) / maximum(absolute(speed), 1e-30)


@helper
def _move(state: Floats, group: int, axis: int, speed: Lanes, length: Lanes, wall: Lanes, size: int) -> Lanes:
    """Advance along one axis. Returns the new index, or a hugely negative one outside the grid."""
    index, place = load(state, (INDEX + axis, group)), load(state, (PLACE + axis, group))
    index = if_less(length, wall, index, index + if_less(speed, 0, -1, 1))
    place = if_less(length, wall, minimum(maximum(place + speed * length, 0), 1), if_less(speed, 0, 1, 0))
    store(state, (INDEX + axis, group), index)
    store(state, (PLACE + axis, group), place)
    return if_less(absolute(index - (size - 1) / 2), size / 2, index, -1e12)


@helper
def fly(
    state: Floats, group: int, shape: tuple[int, int, int], per_cm: tuple[float, float, float], g: float
) -> None:
    """Fly ℓ = −ln(u) / μs and scatter, or stop at the voxel's wall; the weight decays by exp(−μa ℓ).

    `per_cm` is 1 / the voxel's size, and 0 along an infinite axis. Flights have no memory, so the next
    voxel draws its own.
    """
    z, y = load(state, (DIRECTION, group)), load(state, (DIRECTION + 1, group))
    x = load(state, (DIRECTION + 2, group))
    speed_z, speed_y, speed_x = z * per_cm[0], y * per_cm[1], x * per_cm[2]
    wall_z, wall_y = _to_wall(state, group, 0, speed_z), _to_wall(state, group, 1, speed_y)
    wall_x = _to_wall(state, group, 2, speed_x)
    mu_a, weight = load(state, (MU_A, group)), load(state, (WEIGHT, group))
    free = minus_log(load(state, (CHANCE, group))) * load(state, (FREE_PATH, group))
    length = minimum(minimum(minimum(wall_z, wall_y), minimum(wall_x, OPAQUE / mu_a)), free)

    track = weight * length * mean_survival(mu_a * length)
    store(state, (LENGTH, group), length)
    store(state, (TRACK, group), track)
    store(state, (WEIGHT, group), maximum(weight - mu_a * track, 0))

    plane = _move(state, group, 0, speed_z, length, wall_z, shape[0])
    row = _move(state, group, 1, speed_y, length, wall_y, shape[1])
    column = _move(state, group, 2, speed_x, length, wall_x, shape[2])
    store(state, (NEXT, group), (plane * shape[1] + row) * shape[2] + column)

    cosine = henyey_greenstein(load(state, (CHANCE + 1, group)), g)
    new_z, new_y, new_x = deflected(z, y, x, cosine, load(state, (CHANCE + 2, group)))
    store(state, (DIRECTION, group), if_less(length, free, z, new_z))
    store(state, (DIRECTION + 1, group), if_less(length, free, y, new_y))
    store(state, (DIRECTION + 2, group), if_less(length, free, x, new_x))
