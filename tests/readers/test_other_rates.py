"""Measured responses and noise at sample rates far from DSL's, against closed forms."""

import numpy as np
import pytest
from scipy.io import savemat

import dmtsim

RATES_HZ = [1e3, 48e3, 100e9, 1e12]
ECHO, ECHO_SAMPLES = 0.2, 120


def response(frequency_hz, rate_hz):
    """A first-order low-pass behind a delay, with an echo that is longer than the prefix."""
    cycles = frequency_hz / rate_hz
    echo = 1 + ECHO * np.exp(-2j * np.pi * cycles * ECHO_SAMPLES)
    return 0.7 * echo * np.exp(-2j * np.pi * cycles * 30) / (1 + 1j * cycles / 0.1)


def tones(rate_hz, **keys):
    profile = {"base": "generic", "sample_rate": rate_hz}
    facts = dmtsim.build_link({"profile": profile, "training": "ideal", **keys}).summary()
    assert not [note for note in facts["notes"] if "Warning" in note]
    return facts["tones"]["index"] * rate_hz / 512, facts["tones"]


def assert_has_the_response(rate_hz, path, **keys):
    frequency_hz, found = tones(rate_hz, channel={"file": str(path), **keys})
    assert found["channel_db"] == pytest.approx(20 * np.log10(abs(response(frequency_hz, rate_hz))), abs=0.1)


def sweep(rate_hz):
    frequency_hz = np.linspace(0, 0.6 * rate_hz, 3001)[1:]
    return frequency_hz, response(frequency_hz, rate_hz)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_table_of_gain_and_phase(rate_hz, tmp_path):
    frequency_hz, gain = sweep(rate_hz)
    rows = np.c_[frequency_hz, 20 * np.log10(abs(gain)), np.angle(gain, deg=True)]
    np.savetxt(tmp_path / "h.csv", rows, delimiter=",", header="frequency,gain_db,phase_deg", comments="")
    assert_has_the_response(rate_hz, tmp_path / "h.csv")


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("ports", [2, 4])
def test_a_touchstone_file(rate_hz, ports, tmp_path):
    frequency_hz, gain = sweep(rate_hz)
    # Port 1 leads to port 2, and port 3 to port 4, as in the channel files of IEEE 802.3.
    matrices = gain[:, None, None] * np.kron(np.eye(ports // 2), [[0, 1], [1, 0]])
    rows = np.c_[frequency_hz / 1e9, matrices.reshape(gain.size, -1).view(float)]
    path = tmp_path / f"h.s{ports}p"
    np.savetxt(path, rows, fmt="%.9g", header=f"# GHz S RI R {200 // ports}", comments="")
    assert_has_the_response(rate_hz, path)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("suffix", ["csv", "npy", "mat"])
def test_an_impulse_response_at_another_rate(rate_hz, suffix, tmp_path):
    file_hz, path = 2.5 * rate_hz, tmp_path / f"h.{suffix}"
    grid_hz = np.linspace(0, file_hz / 2, 1025)
    # The fade lies above the link's band, and keeps the response short.
    fade = np.cos(np.pi / 2 * np.clip(2 * grid_hz / grid_hz[-1] - 1, 0, 1)) ** 2
    samples = np.fft.irfft(response(grid_hz, rate_hz) * fade)
    if suffix == "csv":
        rows = np.c_[np.arange(samples.size) / file_hz, samples]
        np.savetxt(path, rows, delimiter=",", header="time_s,h", comments="")
    elif suffix == "npy":
        np.save(path, samples)
    else:
        savemat(path, {"h": samples, "fs": file_hz})
    assert_has_the_response(rate_hz, path, **({"sample_rate": file_hz} if suffix == "npy" else {}))


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(("heading", "top"), [("frequency", None), ("tone", 256)])
def test_a_noise_table(rate_hz, heading, top, tmp_path):
    (tmp_path / "n.csv").write_text(f"{heading},psd_dbm_hz\n0,-150\n{top or rate_hz / 2},-170\n")
    frequency_hz, found = tones(rate_hz, noise={"file": str(tmp_path / "n.csv")})
    assert found["noise_dbm_hz"] == pytest.approx(-150 - 40 * frequency_hz / rate_hz)
