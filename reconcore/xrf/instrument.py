"""What stands between the rays and the data: gains, the beam's level, the axis and the ion chamber's lag."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reconcore.arrays import Doubles, Flags
from reconcore.xrf.lag import delayed

# Standard deviations of the beliefs: of a logarithm, and of what is as good as fixed, in pixels.
GAIN_SPREAD = 1.0
BEAM_SPREAD = 0.2
RIGID = 1e-3


@dataclass(frozen=True)
class Instrument:
    """data = gains[signal] · beam[slice, angle] · response. The axis is on column `centers[angle]`."""

    gains: Doubles
    beam: Doubles
    centers: Doubles
    lag: float

    def binned(self, factor: float) -> "Instrument":
        """For columns that are `factor` times as wide."""
        return replace(self, centers=(self.centers + 0.5) / factor - 0.5, lag=self.lag / factor)

    @cached_property
    def levels(self) -> Doubles:
        return self.gains[:, None, None, None] * self.beam[..., None]

    def model(self, rays: Doubles) -> Doubles:
        return self.levels * np.concatenate([delayed(np.exp(-rays[:1]), self.lag), rays[1:]])

    @property
    def vector(self) -> Doubles:
        return np.concatenate([np.log(self.gains), np.log(self.beam).ravel(), self.centers, [self.lag]])

    def moved(self, step: Doubles) -> "Instrument":
        """With `step` added to the vector."""
        gains, beam, centers, lag = np.split(
            step, np.cumsum([self.gains.size, self.beam.size, self.centers.size])
        )
        return Instrument(
            self.gains * np.exp(gains.clip(-3, 3)),
            self.beam * np.exp(beam.clip(-1, 1)).reshape(self.beam.shape),
            self.centers + centers,
            self.lag + float(lag[0]),
        )


def sinusoid_terms(angles: Doubles) -> Doubles:
    return np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=1)


def split_centers(angles: Doubles, centers: Doubles) -> tuple[float, Doubles]:
    """The centre and each view's wobble. A cos θ + b sin θ is neither, but the sample's position."""
    terms = np.linalg.lstsq(sinusoid_terms(angles), centers, rcond=1e-6)[0]
    return float(terms[0]), centers - sinusoid_terms(angles) @ terms


@dataclass(frozen=True)
class Beliefs:
    """Which parameters are fitted, and a Gaussian prior about `anchor` that settles what data cannot.

    `wobble` is the expected scatter of the axis in pixels, or None if all centres are given.
    """

    anchor: Instrument
    angles: Doubles
    fit_gains: Flags
    fit_center: bool
    fit_lag: bool
    wobble: float | None

    def binned(self, factor: float) -> "Beliefs":
        return replace(self, anchor=self.anchor.binned(factor), wobble=self.wobble and self.wobble / factor)

    @cached_property
    def free(self) -> Flags:
        beam = np.ones(self.anchor.beam.size, bool)
        centers = np.full(len(self.angles), self.wobble is not None)
        return np.concatenate([self.fit_gains, beam, centers, [self.fit_lag]])

    @cached_property
    def precision(self) -> Doubles:
        gains, beam, count = self.anchor.gains.size, self.anchor.beam.size, len(self.angles)
        # The lag's entry only keeps the matrix regular.
        spreads = np.repeat([GAIN_SPREAD, BEAM_SPREAD, np.inf, 100], [gains, beam, count, 1])
        precision = np.diag(spreads**-2.0)
        if self.wobble is not None:
            terms = np.linalg.pinv(sinusoid_terms(self.angles), rcond=1e-6)
            scatter, held = np.eye(count) - sinusoid_terms(self.angles) @ terms, terms[int(self.fit_center) :]
            block = scatter / self.wobble**2 + held.T @ held / RIGID**2 + np.eye(count) * 1e-6
            precision[gains + beam : -1, gains + beam : -1] = block
        return precision

    @cached_property
    def _expected(self) -> Doubles:
        """The anchor's wobble is only a first guess; what is expected is none."""
        center = split_centers(self.angles, self.anchor.centers)[0]
        return replace(self.anchor, centers=np.full(len(self.angles), center)).vector

    def pull(self, instrument: Instrument) -> tuple[float, Doubles]:
        """The prior's cost and gradient."""
        offset = (instrument.vector - self._expected) * self.free
        gradient = np.einsum("ij,j->i", self.precision, offset)
        return float((offset * gradient).sum() / 2), gradient


class Nuisance:
    """The instrument's part of a Gauss-Newton system, N = ∂model/∂vector, eliminated from the rest.

    The model's derivatives by the logarithm of a gain and of the beam are the model itself.
    """

    def __init__(
        self, beliefs: Beliefs, weights: Doubles, model: Doubles, by_center: Doubles, by_lag: Doubles
    ) -> None:
        signals, slices, angles, _ = model.shape
        signal, plane, angle = np.indices((signals, slices, angles))
        beam = signals + plane * angles + angle
        self._size = size = len(beliefs.free)
        self._places = np.stack(
            [signal, beam, signals + slices * angles + angle, np.full_like(beam, size - 1)]
        )
        self._columns = np.stack([model, model, by_center, by_lag])
        blocks = np.einsum("i...u,j...u->ij...", self._columns * weights, self._columns)
        pairs = self._places[:, None] * size + self._places
        gram = np.bincount(pairs.ravel(), blocks.ravel(), size * size).reshape(size, size) + beliefs.precision
        self._free = beliefs.free
        gram = gram[np.ix_(self._free, self._free)]
        scale = np.outer(*[np.diag(gram) ** -0.5] * 2)
        self._inverse = np.linalg.inv(gram * scale) * scale

    def times(self, step: Doubles) -> Doubles:
        return np.einsum("i...u,i...->...u", self._columns, step[self._places])

    def transposed(self, values: Doubles) -> Doubles:
        sums = np.einsum("i...u,...u->i...", self._columns, values)
        return np.bincount(self._places.ravel(), sums.ravel(), self._size).astype(np.float64)

    def step(self, gradient: Doubles) -> Doubles:
        """The Newton step of the instrument alone."""
        step = np.zeros(self._size)
        step[self._free] = -np.einsum("ij,j->i", self._inverse, gradient[self._free])
        return step
