"""A small MBIR problem, posed without the pipeline, and its cost written out in plain numpy."""

from itertools import islice

import numpy as np

from reconcore import stacks
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.geometry import Geometry
from reconcore.ct.model.descent import descend
from reconcore.ct.model.gradients import conjugate
from reconcore.ct.model.misfit import Misfit
from reconcore.ct.model.prior import Prior
from reconcore.ct.model.problem import Problem
from reconcore.ct.phantoms import make_phantom

NOISE, STRENGTH, P, KNEE = 0.02, 150.0, 1.2, 0.25


def geometry_of(width=24, views=20):
    return Geometry(tuple(np.arange(views) * 180 / views), width, (width - 1) / 2 + 0.8, width + 2)


def measured(geometry, slices):
    phantom = make_phantom("head", geometry.columns, slices, 0.8)
    exact = phantom.project(np.array(geometry.angles_deg), geometry.columns, geometry.center)
    return exact + np.random.default_rng(0).normal(0, NOISE, exact.shape).astype(np.float32)


def prior_of(slices):
    return Prior(np.full(slices, STRENGTH), np.zeros(slices, int), P, np.full(slices, KNEE))


def fitted(solver, iterations, slices=3, geometry=None):
    """The volume, with its border, and the cost after each iteration."""
    geometry = geometry or geometry_of()
    sinograms = measured(geometry, slices)
    misfit = Misfit(stacks.pack(sinograms), stacks.pack(np.full_like(sinograms, 1 / NOISE)), None, None)
    problem = Problem(
        geometry, stacks.zeros(len(misfit.weight), geometry.size, geometry.size), misfit, prior_of(slices)
    )
    steps = descend(problem, 0) if solver == "icd" else conjugate(problem, FourierProjector(geometry))
    costs = [float(step.cost[0]) for step in islice(steps, iterations)]
    return stacks.unpack(problem.image, 0, slices), costs


def inside(geometry):
    offsets = np.arange(geometry.size) - (geometry.size - 1) / 2
    return np.hypot(offsets[:, None], offsets) <= geometry.radius


def joseph_matrix(geometry):
    """(ray, voxel), from the definition."""
    offsets = np.arange(geometry.size) - (geometry.size - 1) / 2
    cos, sin = (trig(geometry.angles)[:, None, None, None] for trig in (np.cos, np.sin))
    distance = (
        offsets * cos - offsets[:, None] * sin + geometry.center - np.arange(geometry.columns)[:, None, None]
    )
    width = np.maximum(abs(cos), abs(sin))
    return (np.maximum(1 - abs(distance) / width, 0) / width * inside(geometry)).reshape(-1, geometry.size**2)


def prior_cost(volume):
    """The cost and its gradient."""
    side = 1 / (6 + 4 / np.sqrt(2))
    whole, ahead, behind = slice(None), slice(1, None), slice(None, -1)
    cost, gradient = 0.0, np.zeros_like(volume)
    for weight, one, other in (
        (side, (ahead,), (behind,)),
        (side, (whole, ahead), (whole, behind)),
        (side, (whole, whole, ahead), (whole, whole, behind)),
        (side / np.sqrt(2), (whole, ahead, ahead), (whole, behind, behind)),
        (side / np.sqrt(2), (whole, ahead, behind), (whole, behind, ahead)),
    ):
        scaled = (volume[one] - volume[other]) * STRENGTH
        u = abs(scaled) ** (2 - P)
        cost += weight * np.sum(scaled**2 / (P * (KNEE + u)))
        slope = weight * STRENGTH * scaled * (2 * KNEE + P * u) / (P * (KNEE + u) ** 2)
        gradient[one] += slope
        gradient[other] -= slope
    return cost, gradient
