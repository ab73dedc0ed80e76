"""A cluster may mix processors, and a checkpoint may resume on another: the vectors' width must not show."""

import json
import os
import subprocess
import sys

import pytest

from benchmarks.targets import avx2_settings
from dmtsim.kernels.target import LANES, target_features

MEASURE = """
import hashlib
import numpy as np
import dmtsim
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.modem.payload import RandomLabels

def digest(*arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:12]

noise = np.zeros(5001)
add_gaussian(noise, 3, -99, 1.0)
found = {"noise": digest(noise), "labels": digest(RandomLabels(5, np.arange(45) % 15 + 1)(range(-2, 7)))}
codes = {"trellis": True, "scrambler": True}
scenario = {"channel": {"length": "4 km"}, "coding": codes, "noise": {"boost": 9}}
counts = dmtsim.build_link(scenario).run_block(1, 301)
found["counts"] = [int(counts.unit_errors.sum()), digest(counts.unit_errors)]
"""
# As the last release gives them with AVX-512.
RELEASED = {"noise": "1ce6215f79e5", "labels": "e9c8ce3c4902"}


def run(script, settings):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def found():
    names = {}
    exec(MEASURE, names)
    return names["found"]


def test_the_random_streams_are_those_of_the_release(found):
    assert found["labels"] == RELEASED["labels"]
    if "+fma" in target_features():  # without it, the last bits are rounded twice
        assert found["noise"] == RELEASED["noise"]


@pytest.mark.slow
def test_the_other_width_gives_the_same_streams_and_counts(found, tmp_path):
    other = 4 if LANES == 8 else 8
    # Without AVX-512, LLVM cuts the wide vectors in two.
    choose = f"assert target.LANES == {other}" if LANES == 8 else f"target.LANES = {other}"
    script = f"import json\nfrom dmtsim.kernels import target\n{choose}\n{MEASURE}\nprint(json.dumps(found))"
    assert found["counts"][0] > 100
    assert json.loads(run(script, avx2_settings() | {"NUMBA_CACHE_DIR": str(tmp_path)})) == found


@pytest.mark.skipif(LANES != 8, reason="needs AVX-512, to have two targets")
def test_targets_share_a_cache_folder_and_avx2_code_has_no_avx512(tmp_path):
    script = """
import numpy as np
from dmtsim.modem import payload
payload.RandomLabels(1, np.array([4]))(range(1))
print("wide:", "zmm" in "".join(payload._draw.inspect_asm().values()))
"""
    shared = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    wide, narrow, again = (run(script, shared | settings) for settings in ({}, avx2_settings(), {}))
    assert "wide: True" in wide
    assert "wide: False" in narrow
    assert "data saved" in narrow
    assert "data loaded" not in narrow
    assert "data saved" not in again
