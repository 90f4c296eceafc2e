"""Whole reconstructions of data made by discrete ordinates."""

import h5py
import numpy as np
import pytest

from reconcore import pipeline
from reconcore.errors import CancelledError, InputError
from reconcore.optics.simulator import Options, simulate
from reconcore.progress import Progress
from reconcore.source import Source


@pytest.fixture
def run(tmp_path):
    """Gives the result's arrays, with `truth`, `true_fluence` and `provenance`."""

    def reconstruct(setting, method="fsr", progress=None, **parameters):
        scan, output = tmp_path / "scan.h5", tmp_path / "result.h5"
        simulate(scan, Options(**setting), Progress())
        request = pipeline.Request(Source(scan, scan.name, tmp_path / "cache"), method, parameters)
        found = {"provenance": pipeline.reconstruct(request, output, progress)}
        with h5py.File(output) as result, h5py.File(scan) as file:
            found |= {name: group["data"][()] for name, group in result["entry"].items() if "data" in group}
            return found | {"truth": file["truth/data"][()], "true_fluence": file["truth/fluence"][()]}

    return reconstruct


def error(found, where=...):
    return np.linalg.norm((found["data"] - found["truth"])[where]) / np.linalg.norm(found["truth"][where])


@pytest.mark.parametrize(("g", "start", "strategy", "limit"), [(0.9, 1, 3, 0.003), (0, 0.01, 1, 0.012)])
def test_qpat_slab(run, g, start, strategy, limit):
    found = run({"g": g}, initial_mu_a_per_cm=start, strategy=strategy)
    assert error(found) < limit
    np.testing.assert_allclose(found["fluence"], found["true_fluence"], rtol=0.025)
    provenance = found["provenance"]
    photons = [entry["photons"] for entry in provenance["history"]]
    assert (photons[0], photons[-1]) == (200, 4000)
    assert sum(photons) < provenance["report"]["photons"] <= 2_000_000
    assert provenance["warnings"] == []


def test_the_uncertainty_is_the_scatter_over_seeds(run):
    runs = [run({"shape": (16, 12, 1)}, photon_budget=100_000, seed=seed) for seed in range(4)]
    stated = np.mean([found["uncertainty"] ** 2 for found in runs])
    scatter = np.var([found["data"] for found in runs], axis=0, ddof=1).mean()
    # Some 50 independent voxels and three degrees of freedom fix the ratio to 6%.
    assert np.sqrt(stated / scatter) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("setting", "parameters"),
    [
        ({"noise": 0.03}, {}),
        ({"relative_noise": 0.03, "g": 0}, {"photon_budget": 300_000}),
        # This draw's noise adds up to what could pass for stray light.
        ({"relative_noise": 0.03, "mu_s_per_cm": 40, "seed": 4}, {"photon_budget": 300_000}),
    ],
)
def test_noisy_qpat(run, setting, parameters):
    found = run(setting, **parameters)
    assert error(found) < 0.055
    assert found["provenance"]["warnings"] == []


def test_umot_slab(run):
    found = run({"modality": "umot", "shape": (40, 1, 1)})
    assert error(found) < 0.08
    assert found["detector_fluence"][0, -1] > found["detector_fluence"][0, 0]


@pytest.mark.parametrize(("shape", "sources"), [((1, 20, 16), ["y-", "x+"]), ((10, 10, 10), ["z-", "z+"])])
def test_grids_with_a_scattering_map(run, shape, sources):
    setting = {"shape": shape, "sources": sources, "scattering_contrast": 2, "g": 0.7}
    assert error(run(setting, photon_budget=1_000_000)) < 0.04


@pytest.mark.parametrize(
    ("setting", "limit"),
    [({}, 0.02), ({"shape": (24, 20, 1)}, 0.06), ({"modality": "umot", "shape": (50, 1, 1)}, 0.3)],
)
def test_preview(run, setting, limit):
    assert error(run(setting, "fsr_preview")) < limit


def test_dark_depths_are_flagged_and_the_rest_is_right(run):
    found = run({"absorption": 30}, photon_budget=500_000)
    fluence, unlit = found["true_fluence"][0], found["unlit"] == 1
    assert unlit[fluence < 1e-3].all()
    assert not unlit[fluence > 0.05].any()
    assert not found["data"][unlit].any()
    assert error(found, ~unlit) < 0.05
    assert "Too little light" in found["provenance"]["warnings"][0]


def test_data_that_the_facts_cannot_explain_are_warned_of(run):
    found = run({"modality": "umot", "shape": (20, 1, 1)}, photon_budget=300_000, detectors=["z-"], g=0)
    assert any("misses the data" in warning for warning in found["provenance"]["warnings"])


def test_a_larger_kappa_is_smoother(run):
    strip = run({"noise": 0.03}, try_kappa=[0.1, 1, 10], photon_budget=300_000)["data"]
    assert strip.shape == (3, 1, 80)
    rough, usual, smooth = np.abs(np.diff(strip)).sum(axis=(1, 2))
    assert rough > 1.2 * usual > 1.44 * smooth


def test_the_seed_alone_decides_the_result(run, monkeypatch):
    results = []
    for threads, seed in (("1", 1), ("3", 1), ("3", 2)):
        monkeypatch.setenv("BEAMLOOP_THREADS", threads)
        results.append(run({}, photon_budget=100_000, seed=seed)["data"])
    np.testing.assert_array_equal(results[0], results[1])
    assert not np.array_equal(results[1], results[2])


def test_too_few_photons_for_a_grid_are_refused(run):
    with pytest.raises(InputError, match="give at least 28,800"):
        run({"shape": (2, 12, 12)}, photon_budget=20_000)


def test_a_long_run_can_be_cancelled(run):
    costs = []
    progress = Progress(lambda update: costs.append(update.cost), lambda: any(costs))
    with pytest.raises(CancelledError):
        run({}, progress=progress, photon_budget=10**8)
