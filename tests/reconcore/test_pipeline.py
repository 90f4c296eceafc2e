import hashlib
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcore import pipeline, stacks
from reconcore.ct import fbp
from reconcore.errors import CancelledError, InputError
from reconcore.formats.result import read_array, read_provenance
from reconcore.progress import Progress
from reconcore.registry import KINDS, METHODS
from tests.reconcore.ct.scans import save, scan_of, source_of


@pytest.fixture
def source(tmp_path):
    return source_of(save(tmp_path, scan_of(width=48, views=40)))


def test_the_result_holds_its_provenance(source, tmp_path):
    asked = {"kappa": 0.7, "slab_slices": 3}
    provenance = pipeline.reconstruct(pipeline.Request(source, "mbir", asked), tmp_path / "out.h5")
    stored = read_provenance(tmp_path / "out.h5")
    digest = hashlib.sha256(source.path.read_bytes()).hexdigest()
    assert stored["inputs"] == [{"name": "scan.h5", "size": source.path.stat().st_size, "sha256": digest}]
    assert (stored["method"], stored["parameters"], stored["timings"]) == (
        "mbir",
        asked,
        provenance["timings"],
    )
    assert {"center", "seed", "p", "T", "delta", "solver", "tuning"} <= set(stored["resolved"])
    assert stored["history"][-1]["cost"] < stored["history"][0]["cost"]
    assert str(tmp_path) not in str(stored)


def test_parts_may_run_in_any_order_and_twice(source, tmp_path):
    request, work = pipeline.Request(source, "mbir", {"slab_slices": 3}), tmp_path / "work"
    pipeline.reconstruct(request, tmp_path / "loop.h5")
    assert len(pipeline.plan(request, work, Progress()).parts) == 3
    for index in (2, 0, 1, 0):
        pipeline.solve(request, work, index, Progress())
    pipeline.assemble(request, work, tmp_path / "steps.h5", Progress())
    with h5py.File(tmp_path / "loop.h5") as loop, h5py.File(tmp_path / "steps.h5") as steps:
        np.testing.assert_array_equal(loop["entry/data/data"], steps["entry/data/data"])


def test_an_input_that_changes_midway_is_refused(source, tmp_path):
    request = pipeline.Request(source, "fbp")
    pipeline.plan(request, tmp_path / "work", Progress())
    os.utime(source.path, (0, 0))
    with pytest.raises(InputError, match="changed while"):
        pipeline.solve(request, tmp_path / "work", 0, Progress())


def test_progress_rises_to_one_and_cancelling_leaves_nothing(source, tmp_path):
    updates, folder = [], tmp_path / "out"
    pipeline.reconstruct(pipeline.Request(source, "mbir"), tmp_path / "out.h5", Progress(updates.append))
    fractions = [update.fraction for update in updates]
    assert fractions == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)
    folder.mkdir()
    updates.clear()
    progress = Progress(updates.append, lambda: bool(updates) and updates[-1].stage == "Writing")
    with pytest.raises(CancelledError):
        pipeline.reconstruct(pipeline.Request(source, "mbir"), folder / "out.h5", progress)
    assert not list(folder.iterdir())


def test_a_parameter_overrides_a_fact_stated_another_way(source, tmp_path):
    facts = {"angles_deg": [0, 1], "center": 3, "pixel_size_um": 2}
    parameters = (
        pipeline.Request(source, "fbp", {"angle_range_deg": [0, 175.5], "center": 25}, facts)
        .task(tmp_path)
        .parameters
    )
    assert (parameters.angles_deg, parameters.center, parameters.pixel_size_um) == (None, 25, 2)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_kappa_is_the_only_parameter_on_show(method):
    fields = method.parameters.model_json_schema()["properties"]
    assert [name for name, field in fields.items() if not field.get("advanced")] == ["kappa"]
    assert set(KINDS[method.kind].facts.model_fields) <= set(fields)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5), st.lists, max_leaves=4
)


@given(st.sampled_from(list(METHODS.values())), st.data(), JSON)
def test_any_value_is_taken_or_refused_by_name(method, data, value):
    name = data.draw(st.sampled_from([*method.parameters.model_fields, "kapa"]))
    try:
        answer = str(method.parameters.parse({name: value}))
    except InputError as error:
        answer = str(error)
    assert name in answer


def test_telling_the_kind_of_an_input_loads_nothing_slow():
    script = """import sys
from reconcore.registry import KINDS
[kind.reader() for kind in KINDS.values()]
print(*sorted({"scipy", "numba", "xraydb", "nibabel"} & set(sys.modules)))"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


@pytest.mark.parametrize("faulty", [0, 6])
def test_a_part_that_is_not_finite_fails_the_job_and_leaves_nothing(source, tmp_path, monkeypatch, faulty):
    def solve(task, plan, part, progress, real=fbp.solve):
        piece = real(task, plan, part, progress)
        piece.arrays["data"][0, 5, 5] = np.nan if part.start == faulty else 0
        return piece

    monkeypatch.setattr(fbp, "solve", solve)
    (folder := tmp_path / "out").mkdir()
    with pytest.raises(ArithmeticError, match=f"not finite in part {faulty // 3}"):
        pipeline.reconstruct(pipeline.Request(source, "fbp", {"slab_slices": 3}), folder / "out.h5")
    assert not list(folder.iterdir())


@pytest.mark.parametrize(("method", "asked"), [("fbp", {}), ("mbir", {"solver": "fourier", "strength": 300})])
def test_no_result_depends_on_what_memory_held_before(source, tmp_path, monkeypatch, method, asked):
    volumes = []
    for junk in (0, np.nan):

        def empty(*shape, junk=junk, real=stacks.empty):
            (values := real(*shape)).fill(junk)
            return values

        with monkeypatch.context() as patch:
            patch.setattr(stacks, "empty", empty)
            pipeline.reconstruct(pipeline.Request(source, method, asked), tmp_path / "out.h5")
        volumes.append(read_array(tmp_path / "out.h5", "data"))
    np.testing.assert_array_equal(*volumes)
