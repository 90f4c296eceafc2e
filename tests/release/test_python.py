"""The public Python names, and the command, among a user's own modules."""

import sys

import numpy as np
import pytest

import beamloop
from tests.release.programs import example, run
from tests.service.cli.shadows import plant
from tests.support.processes import environment
from tests.support.scans import angles_of, changed, error_against_truth


def test_the_manuals_script_runs_beside_modules_of_the_same_names_as_ours(tmp_path):
    for name in ("service", "workers", "migrations"):
        (tmp_path / f"{name}.py").write_text("MINE = True")
    script = example("docs/compatibility.md", "beamloop.reconstruct")
    own = "import service, workers, migrations\nassert service.MINE and workers.MINE and migrations.MINE\n"
    (tmp_path / "script.py").write_text(f"{script}from beamloop import *\n{own}")
    run(sys.executable, "script.py", cwd=tmp_path)
    assert error_against_truth(beamloop.read_array(tmp_path / "volume.h5"), tmp_path / "scan.h5") < 0.4


@pytest.mark.parametrize("path", ["", ".", ":", "{elsewhere}", "../elsewhere:"])
def test_python_m_ignores_the_users_modules(tmp_path, path):
    here, elsewhere = plant(tmp_path / "here"), plant(tmp_path / "elsewhere")
    env = environment() | {"PYTHONPATH": path.format(elsewhere=elsewhere)}
    assert beamloop.__version__ in run(sys.executable, "-m", "beamloop", "--version", cwd=here, env=env)


def test_numpy_values_are_parameters_and_progress_is_watched(scan, tmp_path):
    bare, seen = changed(scan, tmp_path / "bare.h5", theta=None), []
    with pytest.raises(beamloop.InputError, match="angles"):
        beamloop.inspect(bare)
    facts = {"angles_deg": np.array(angles_of(scan))}
    assert beamloop.inspect(bare, facts)["kind"] == "ct"
    asked = facts | {"kappa": np.float32(2), "slices": (0, 2)}
    provenance = beamloop.reconstruct(bare, "fbp", asked, output=tmp_path / "out.h5", watch=seen.append)
    assert provenance["parameters"] == {"angles_deg": angles_of(scan), "kappa": 2, "slices": [0, 2]}
    assert beamloop.read_provenance(tmp_path / "out.h5") == provenance
    assert (seen, seen[-1]) == (sorted(seen), pytest.approx(1))
    with pytest.raises(beamloop.InputError, match="choose from data"):
        beamloop.read_array(tmp_path / "out.h5", "peaks")


def test_a_watcher_that_raises_stops_the_work_and_leaves_nothing(scan, tmp_path):
    def watch(fraction):
        if fraction > 0.1:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        beamloop.reconstruct(scan, "fbp", output=tmp_path / "out.h5", watch=watch)
    assert list(tmp_path.iterdir()) == []


def test_what_is_no_result_is_refused(scan, tmp_path):
    (tmp_path / "text.h5").write_text("notes")
    for path, words in {
        scan: "not a result",
        tmp_path / "text.h5": "damaged",
        tmp_path / "absent": "not exist",
    }.items():
        with pytest.raises(beamloop.InputError, match=words):
            beamloop.read_array(path)
