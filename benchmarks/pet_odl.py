"""CPU time per epoch against ODL's SPDHG with ASTRA's projector, on the same data with plain TV.

BEAMLOOP_THREADS=1 python benchmarks/pet_odl.py
"""

import time

import numpy as np
import odl
from odl.applications import tomo
from odl.contrib.solvers.spdhg import spdhg
from pet_support import Case

EPOCHS = 3


def odl_epoch(case: Case, subsets: int) -> float:
    """CPU seconds for one plane, without set-up. ODL's 3-D projectors need a GPU."""
    grid, scan, plane = case.study.model.grid, case.scan, len(case.scan.prompts) // 2
    _, views, bins = scan.prompts.shape
    half, reach = grid.shape[2] * grid.voxel_size / 2, bins * grid.voxel_size / 2
    space = odl.uniform_discr([-half, -half], [half, half], grid.shape[1:], dtype="float32")
    operators, functions = [], []
    for first in range(subsets):
        start = (first - subsets / 2) * np.pi / views
        angles = odl.uniform_partition(start, start + np.pi, views // subsets)
        geometry = tomo.Parallel2dGeometry(angles, odl.uniform_partition(-reach, reach, bins))
        rays = tomo.RayTransform(space, geometry, impl="astra_cpu")
        prompts, background, factors = (
            rays.range.element(np.ascontiguousarray(values[plane, first::subsets]))
            for values in (scan.prompts, scan.background, scan.multiplicative)
        )
        operators.append(factors @ rays)
        functions.append(odl.functionals.KullbackLeibler(rays.range, prior=prompts).translated(-background))
    operators.append(gradient := odl.Gradient(space))
    functions.append(odl.functionals.GroupL1Norm(gradient.range))
    chances = [0.5 / subsets] * subsets + [0.5]
    norms = [float(operators[0].norm(estimate=True))] * subsets + [8**0.5 / grid.voxel_size]
    random, stamps = np.random.default_rng(0), []
    draws = random.permutation(np.repeat(range(subsets + 1), [EPOCHS] * subsets + [EPOCHS * subsets]))

    def pick(step: int) -> list[int]:
        stamps.append(time.process_time())
        return [int(draws[step])]

    spdhg(
        space.one(),
        functions,
        odl.functionals.IndicatorNonnegativity(space),
        odl.BroadcastOperator(*operators),
        0.99 * min(chance / norm for chance, norm in zip(chances, norms, strict=True)),
        [0.99 / norm for norm in norms],
        len(draws),
        prob=chances,
        fun_select=pick,
    )
    return (time.process_time() - stamps[0]) / EPOCHS


def own_epoch(case: Case, subsets: int) -> float:
    """With the cost that a job reports after each epoch."""
    problem = case.pose(prior="tv", subsets=subsets)
    problem.epoch()
    problem.cost()
    start = time.process_time()
    for _ in range(20):
        problem.epoch()
        problem.cost()
    return (time.process_time() - start) / 20


def main() -> None:
    case = Case()
    planes = len(case.scan.prompts)
    for subsets in (84, 12):
        theirs, ours = planes * odl_epoch(case, subsets), own_epoch(case, subsets)
        print(f"{subsets} subsets: ODL {theirs:.2f} s, beamloop {ours:.4f} s, {theirs / ours:.0f}×")


if __name__ == "__main__":
    main()
