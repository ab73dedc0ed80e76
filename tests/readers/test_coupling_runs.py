"""Whole runs of a binder whose coupling comes from a file."""

import numpy as np
import pytest

import dmtsim
from dmtsim.readers.limits import MAX_FILE_BYTES

HZ = np.linspace(10e3, 1.2e6, 120)
# Given bits keep every line at its nominal PSD, so the SNR follows from the file alone.
SCENARIO = {"equalizer": "none", "loading": {"bits": 2}, "training": 1024, "stop": {"symbols": 20}}


def run(file, **keys):
    scenario = SCENARIO | {"binder": {"lines": 2, "coupling": file}} | keys
    return dmtsim.run(scenario, progress=False).points[0]


def test_the_snr_is_the_ratio_of_a_row_of_the_file(tmp_path):
    matrices = np.tile([[0.1, 0], [0, 0.01]], (HZ.size, 1, 1)).astype(complex)
    matrices[:, 0, 1] = 1e-3j * HZ / 1e6 * np.exp(-2j * np.pi * HZ * 1e-6)
    # The file is larger than a channel's may be.
    np.savez(tmp_path / "a.npz", f=HZ, H=matrices, padding=np.zeros(MAX_FILE_BYTES, np.uint8))
    point = run(str(tmp_path / "a.npz"), noise={"awgn": -120})
    disturbed, clean = (line["tones"] for line in point["lines"])
    tones_hz = 4312.5 * np.array(disturbed["index"])
    expected_db = -10 * np.log10((0.01 * tones_hz / 1e6) ** 2 + 1e-6)
    assert np.median(abs(disturbed["snr_db"] - expected_db)) < 0.3
    assert np.median(clean["snr_db"]) == pytest.approx(40, abs=0.3)
    assert "`f` is taken as the frequencies, in Hz." in point["notes"]


def test_ports_may_lie_beyond_those_of_a_channel(tmp_path):
    s = np.zeros((40, 40))
    s[38:, :2] = s[:2, 38:] = [[0.1, 1e-4], [1e-4, 0.1]]
    values = " ".join(f"{each} 0" for each in s.ravel())
    (tmp_path / "a.s40p").write_text("# Hz S RI R 100\n" + "".join(f"{hz} {values}\n" for hz in HZ[::7]))
    point = run({"file": str(tmp_path / "a.s40p"), "ports": [1, 2, 39, 40]})
    assert np.median(point["tones"]["snr_db"]) == pytest.approx(60, abs=0.5)
