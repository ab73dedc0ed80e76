"""The vector kernels in fresh processes: on a CPU with no AVX or fused multiply-add, and from the cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dmtsim

CHECKS = """
import numpy as np
from dmtsim.dsp.convolution import FirFilter
from dmtsim.channel.gaussian import add_gaussian, plain_gaussian
from dmtsim.transforms import get_transform

rng = np.random.default_rng(1)
mdct = get_transform("mdct")
for points in (8, 512, 8192):
    x = rng.normal(size=(9, points))
    tones = np.fft.rfft(x)[:, :-1]
    assert abs(mdct.fft(x) - tones).max() < 1e-10 * abs(tones).max()
    assert abs(mdct.ifft(tones) - np.fft.irfft(tones, points)).max() < 1e-10
for count in (16, 1024):
    x, taps = rng.normal(size=15000), rng.normal(size=count)
    assert abs(FirFilter(taps).apply(x) - np.convolve(x, taps, "valid")).max() < 1e-11
noise = np.zeros(10000)
add_gaussian(noise, 3, -99, 1.0)
assert abs(noise - plain_gaussian(3, -99, 10000)).max() < 1e-10
"""


@pytest.mark.slow
def test_kernels_are_right_on_a_generic_cpu_and_compile_only_once(tmp_path):
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, "-c", CHECKS]
    cold, warm = (
        subprocess.run(command, env=os.environ | settings, capture_output=True, text=True) for _ in "12"
    )
    assert cold.returncode == 0, cold.stderr
    assert warm.returncode == 0, warm.stderr
    assert cold.stdout.count("data saved") == warm.stdout.count("data loaded") == 6
    assert "data saved" not in warm.stdout


@pytest.mark.slow
def test_a_change_in_traced_code_is_not_hidden_by_the_cache(tmp_path):
    package = tmp_path / "dmtsim"
    shutil.copytree(Path(dmtsim.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    script = "from dmtsim.transforms import get_transform as get; print(get('mdct').fft([1] * 8)[0].real)"

    def tone_zero():
        return float(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))

    assert tone_zero() == 8
    with (package / "transforms" / "mdct_recursion.py").open("a") as source:
        source.write("def transform_parts(*arguments, sine): pass")
    assert tone_zero() == 1
