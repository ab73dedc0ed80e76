import io
import pickle
import sys

import numpy as np
import pytest
from scipy.io import savemat

from dmtsim.channel.cables import Bt0Cable
from dmtsim.channel.loops import Loop, Segment
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.limits import MAX_EXPANDED_BYTES, MAX_TAPS
from dmtsim.readers.responses import ResponseOptions, read_channel

FS = 2.208e6
TONES_HZ = np.arange(33, 256) * 4312.5
AWG26 = Bt0Cable(
    286.17578, 0.1476962, 675.36888e-6, 488.95186e-6, 806338.63, 0.92930728, 49e-9, g0=43e-9, ge=0.7
)
TAPPED = Loop((Segment(AWG26, 1800), Segment(AWG26, 180, bridged_tap=True), Segment(AWG26, 550)))
TAPS = np.array([0.02, 0.25, -0.125, 0.05])


def read(data, name="line.csv", **options):
    data = data.encode() if isinstance(data, str) else data
    return read_channel(InputFile(name, data), FS, TONES_HZ, ResponseOptions(**options))


def csv(header, *columns):
    return "\n".join(
        [header, *(",".join(f"{value:.9g}" for value in row) for row in zip(*columns, strict=True))]
    )


def response(taps, rate_hz=FS):
    return np.exp(-2j * np.pi * np.outer(TONES_HZ, np.arange(len(taps))) / rate_hz) @ taps


def db(values):
    return 20 * np.log10(abs(values))


def assert_same_up_to_a_delay(taps, expected, gain_db=0.05, phase_rad=0.01):
    ratio = response(taps) / expected
    phase = np.unwrap(np.angle(ratio))
    assert abs(db(ratio)).max() < gain_db
    assert abs(phase - np.polyval(np.polyfit(TONES_HZ, phase, 1), TONES_HZ)).max() < phase_rad


def npy(array, **options):
    stream = io.BytesIO()
    np.save(stream, array, **options)
    return stream.getvalue()


def mat(**variables):
    stream = io.BytesIO()
    savemat(stream, variables, do_compression=True)
    return stream.getvalue()


TIMES_S = np.arange(4) / FS
IMPULSE_FILES = {
    "one column": ("0.02\n0.25\n-0.125\n0.05\n", {}),
    "one row": ("0.02, 0.25, -0.125, 0.05\n", {}),
    "numbered": (csv("tap,value", range(4), TAPS), {}),
    "numbered, no header": (csv("", range(4), TAPS), {}),
    "microseconds": (csv("Time (µs),Amplitude", TIMES_S * 1e6, TAPS), {}),
    "per second": (csv("", TIMES_S, TAPS * FS), {}),
    "named by the scenario": (
        csv("a,b", TAPS / 2, TIMES_S * 1e9),
        {"columns": ("h", "t_ns"), "gain_db": 6.0206},
    ),
    "npy": (npy(TAPS), {}),
    "npy with times, in rows": (npy([TIMES_S, TAPS]), {}),
    "mat": (mat(h=TAPS, fs=FS, label="x"), {}),
    "mat with times": (mat(t=TIMES_S, h=TAPS, other=TAPS * 2), {"variable": "h"}),
}


@pytest.mark.parametrize("kind", IMPULSE_FILES)
def test_an_impulse_response_at_the_profiles_rate_is_kept_as_it_is(kind):
    data, options = IMPULSE_FILES[kind]
    assert read(data, **options)[0] == pytest.approx(TAPS, rel=1e-5)


@pytest.mark.parametrize("rate_hz", [2.2e6, 4.416e6, 10e6])
def test_resampling_keeps_the_frequency_response_up_to_the_last_tone(rate_hz):
    time_s = np.arange(round(200e-6 * rate_hz)) / rate_hz
    samples = np.exp(-time_s / 8e-6) * (1 - np.exp(-time_s / 1e-6)) * 1e4 / rate_hz
    taps, notes = read(csv(f"# fs = {rate_hz / 1e6} MHz", samples))
    assert_same_up_to_a_delay(taps, response(samples, rate_hz))
    assert "resampled" in notes[-1]
    assert np.array_equal(read(npy(samples), sample_rate_hz=rate_hz)[0], read(mat(h=samples, Fs=rate_hz))[0])


def test_a_time_file_of_a_direct_connection_has_no_insertion_loss():
    # Equal terminations halve the source's voltage. The file holds that response in 1/s.
    time_s, response_per_s = np.arange(512) / FS, 0.5 * FS * (np.arange(512) == 30)
    taps, _ = read(csv("", time_s, response_per_s), "direct.time")
    assert abs(response(taps)) == pytest.approx(1, rel=1e-6)


SWEEP_HZ = np.geomspace(1e3, 3e6, 301)
GAIN = TAPPED.insertion_gain(SWEEP_HZ)
COMPLEX_FILES = {
    "degrees": csv("Freq (kHz),S21 (dB),S21 phase (°)", SWEEP_HZ / 1e3, db(GAIN), np.angle(GAIN, deg=True)),
    "wrapped, no unit": csv("f,magnitude,phase", SWEEP_HZ, abs(GAIN), np.angle(GAIN)),
    "parts, falling": csv("f_mhz,re,im", SWEEP_HZ[::-1] / 1e6, GAIN.real[::-1], GAIN.imag[::-1]),
    "npy": npy(np.column_stack([SWEEP_HZ, GAIN])),
    "mat": mat(f=SWEEP_HZ, H=GAIN),
}


@pytest.mark.parametrize("kind", COMPLEX_FILES)
def test_a_frequency_response_keeps_its_gain_and_phase(kind):
    assert_same_up_to_a_delay(read(COMPLEX_FILES[kind])[0], TAPPED.insertion_gain(TONES_HZ), 0.1, 0.02)


def test_an_echo_stronger_than_the_first_path_stays_so():
    frequency_hz = np.linspace(0, FS / 2, 257)
    gain = np.fft.rfft([0.2, 0, 0, 0.5], 512)
    taps, _ = read(csv("f,re,im", frequency_hz, gain.real, gain.imag))
    assert_same_up_to_a_delay(taps, gain[33:256])


@pytest.mark.parametrize(("header", "sign"), [("f,gain_db", 1), ("f,Insertion loss (dB)", -1), ("", 1)])
def test_a_gain_alone_gives_the_minimum_phase_filter(header, sign):
    frequency_hz = np.linspace(0, FS / 2, 257)
    taps, notes = read(csv(header, frequency_hz, sign * db(np.fft.rfft([0.2, 0.5], 512))))
    assert taps[np.argmax(taps) :][:2] == pytest.approx([0.5, 0.2], abs=1e-3)
    assert "minimum phase" in notes[-1]


def test_trace_noise_does_not_become_a_long_echo():
    frequency_hz = np.linspace(10e3, 1.2e6, 1601)
    noisy_db = db(TAPPED.insertion_gain(frequency_hz)) + np.random.default_rng(1).normal(0, 0.2, 1601)
    taps, _ = read(csv("f,db", frequency_hz, noisy_db))
    assert np.std(db(response(taps) / TAPPED.insertion_gain(TONES_HZ))) < 0.15
    assert np.sum(taps[np.argmax(taps) + 256 :] ** 2) < 1e-5 * np.sum(taps**2)


def series_resistor(reference_ohm, resistor_ohm=300):
    """Between 100 ohm ends it passes 200 / 500, whatever it was measured with."""
    through = 2 * reference_ohm / (2 * reference_ohm + resistor_ohm)
    return np.array([[1 - through, through], [through, 1 - through]])


def touchstone(s, reference_ohm=50):
    rows = ["\n".join(" ".join(f"{value} 0" for value in row) for row in s.reshape(-1, 4))]
    return f"! bench\n# kHz S RI R {reference_ohm}\n" + "".join(
        f"{khz} {rows[0]}\n" for khz in (10, 600, 1200)
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", touchstone(series_resistor(50))),
        ("a.S2P", touchstone(series_resistor(135), 135)),
        ("a.s4p", touchstone(np.kron(np.eye(2), series_resistor(50, 150)))),
        ("a.s4p", touchstone(np.kron(series_resistor(75, 150), np.eye(2)), 75)),
    ],
)
def test_touchstone_gives_the_insertion_gain_between_100_ohm(name, text):
    assert abs(response(read(text, name)[0])) == pytest.approx(0.4, rel=1e-3)


def test_touchstone_without_the_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(InputError, match=r"dmtsim\[touchstone\]"):
        read(touchstone(series_resistor(50)), "a.s2p")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    for name, data in (
        ("a.s2p", pickle.dumps(Trap(), 0)),
        ("a.npy", npy(np.array([Trap()]), allow_pickle=True)),
    ):
        with pytest.raises(InputError):
            read(data, name)
    assert not (tmp_path / "ran").exists()


BAD_FILES = {
    "neither an impulse response": ("time_us,h\n0,\n0.5,\n1,\n", {}),
    "covers 1 to 1004.* kHz, but": (csv("f,db", SWEEP_HZ[:260], db(GAIN[:260])), {}),
    "covers 0 to 500 kHz": (npy(TAPS), {"sample_rate_hz": 1e6}),
    "may be a loss in dB": (csv("", SWEEP_HZ, -db(GAIN)), {}),
    "would amplify": (csv("f,db", SWEEP_HZ, -db(GAIN)), {}),
    "cannot tell what its columns hold": (csv("", SWEEP_HZ, GAIN.real, GAIN.imag), {}),
    "phase_deg or phase_rad": (csv("f,db,phase", SWEEP_HZ, db(GAIN), -SWEEP_HZ / 1e5), {}),
    "either of the columns": (csv("f,S21 dB,S11 dB", SWEEP_HZ, db(GAIN), db(GAIN)), {}),
    "line 4: the times must rise in equal steps": (csv("t,h", np.array([0, 1, 3, 4]) / FS, TAPS), {}),
    "name the unit of time": (csv("t,h", TIMES_S * 1e6, TAPS), {}),
    "not the stated": (csv("t,h", TIMES_S, TAPS), {"sample_rate_hz": 2 * FS}),
    "`columns` names 3": (csv("t,h", TIMES_S, TAPS), {"columns": ("a", "b", "c")}),
    "every sample .* is zero": ("0\n0\n", {}),
    "row 2: .* not a finite": (npy([1, np.nan]), {}),
    "complex values": (npy(GAIN), {}),
    "cut off before the end": (npy(TAPS)[:-3], {}),
    "header is damaged": (npy(TAPS)[:20], {}),
    "damaged or cut off": (mat(h=TAPS)[:-9], {}),
    r"set `variable` .*\(a, b\)": (mat(a=TAPS, b=TAPS), {}),
    f"limit of {MAX_TAPS}": (npy(np.full(MAX_TAPS + 1, 1e-6)), {}),
    "may be cut off": (touchstone(series_resistor(50))[:-9], {"name": "a.s2p"}),
    "line 3: '0,75' is not a number": (touchstone(series_resistor(50)).replace(".", ","), {"name": "a.s2p"}),
    "2-port or 4-port": ("# Hz S RI R 50\n1 0 0\n", {"name": "a.s1p"}),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_damaged_or_ambiguous_response_is_refused_with_the_cause(message):
    data, options = BAD_FILES[message]
    with pytest.raises(InputError, match=message):
        read(data, **options)


def test_a_small_mat_file_may_not_unpack_without_limit():
    with pytest.raises(InputError, match="unpacks to more than"):
        read(mat(h=TAPS, padding=np.zeros(MAX_EXPANDED_BYTES, np.uint8)))


@pytest.mark.parametrize(("loop", "loss_db"), [(1, 39.4), (2, 37.1), (4, 42.5), (6, 39.7), (8, 40.5)])
def test_time_files_give_the_insertion_loss_at_300_khz(shared_data, loop, loss_db):
    file = InputFile.read(shared_data / "csa-loops" / f"csaloop{loop}.time", 2**20)
    taps, _ = read_channel(file, FS, TONES_HZ, ResponseOptions())
    assert -np.interp(300e3, TONES_HZ, db(response(taps))) == pytest.approx(loss_db, abs=0.2)
    assert max(abs(taps[0]), abs(taps[-1])) < 1e-3 * taps.max()
