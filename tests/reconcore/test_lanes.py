import os
import subprocess
import sys

import numpy as np
import pytest

from reconcore import fft, stacks
from reconcore.jit import kernel
from reconcore.lanes import load, power, store


@kernel
def _powers(values, exponent):
    for index in range(len(values)):
        store(values, index, power(load(values, index), exponent))


@pytest.mark.parametrize("exponent", [0.0, 0.3, 0.8, 1.0])
def test_power_is_good_to_two_parts_in_a_thousand(exponent):
    values = np.geomspace(1e-12, 1e12, 1600, dtype=np.float32).reshape(-1, 16)
    expected = values**exponent
    _powers(values, exponent)
    np.testing.assert_allclose(values, expected, rtol=2e-3)


@pytest.mark.parametrize("size", [16, 32, 48, 80, 240, 512, 720, 2160, 2560])
def test_the_transform_agrees_with_numpy(size):
    plan, line = fft.plan(size), stacks.zeros(size)
    line[:] = np.random.default_rng(size).normal(size=line.shape)
    expected = np.fft.fft(line.view(np.complex64), axis=0)
    fft.transform(line, plan)
    assert plan.size == size
    np.testing.assert_allclose(line[plan.place].view(np.complex64), expected, atol=3e-6 * size**0.5)


@pytest.mark.parametrize("planes", [1, 16, 19])
def test_packing_loses_nothing(planes):
    values = np.random.default_rng(0).random((9, planes, 11), np.float32)
    np.testing.assert_array_equal(stacks.unpack(stacks.pack(values), 0, planes), values.swapaxes(0, 1))


AVX2 = """
import re, numpy as np
from reconcore.ct.model import descent
from tests.reconcore.ct.problems import fitted
cost = fitted("icd", iterations=3)[1][-1]
code = next(iter(descent._update_tile.inspect_asm().values()))
print(cost, len(re.findall(r"vfn?madd\\w+ps.*ymm", code)), code.count("zmm"))
"""


def test_coordinate_descent_is_right_and_vectorised_on_avx2(tmp_path):
    from tests.reconcore.ct.problems import fitted

    haswell = {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    on_x86 = os.uname().machine == "x86_64"
    environment = os.environ | (haswell if on_x86 else {"NUMBA_CACHE_DIR": str(tmp_path)})
    done = subprocess.run(
        [sys.executable, "-c", AVX2], env=environment, capture_output=True, text=True, check=True
    )
    cost, fused, wide = map(float, done.stdout.split())
    assert cost == pytest.approx(fitted("icd", iterations=3)[1][-1], rel=1e-4)
    assert not on_x86 or (fused >= 12 and wide == 0)
