"""Coupling files of a binder whose matrices are known in closed form."""

import io
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers import coupling_arrays
from dmtsim.readers.coupling import read_coupling
from dmtsim.readers.responses import ResponseOptions, read_channel

SPACING_HZ, FFT_SIZE, TONES = 4312.5, 512, np.arange(33, 256)
TONES_HZ = TONES * SPACING_HZ
ALL_HZ = np.arange(257) * SPACING_HZ
SWEEP_HZ = np.linspace(20e3, 1.2e6, 119)
DELAYS_S = np.array([[0, 9, -14], [3, 0, 20], [-6, 11, 0]]) * 1e-6
LEVELS = np.array([[0, 1, 2j], [-3, 0, 4], [5j, -6j, 0]]) * 1e-9
NO_CROSSTALK = np.eye(3)


def relative(hz, delays_s=DELAYS_S):
    hz = hz[:, None, None]
    return NO_CROSSTALK + LEVELS * hz * np.exp(-2j * np.pi * hz * delays_s)


def direct(hz):
    hz = hz[:, None]
    return np.exp(-(2.6e-6 * np.sqrt(hz) * (1 + 1j) + 2j * np.pi * hz / 2e8) * [500, 1000, 1500])


def binder(hz):
    return direct(hz)[:, :, None] * relative(hz)


def saved(name, *arrays, **named):
    stream = io.BytesIO()
    if name.endswith(".mat"):
        savemat(stream, named, do_compression=True)
    else:
        (np.save if name.endswith(".npy") else np.savez_compressed)(stream, *arrays, **named)
    return InputFile(name, stream.getvalue())


def read(file, variable=None, ports=None, tones=TONES):
    return read_coupling(file, SPACING_HZ, FFT_SIZE, tones, variable, ports)


def gain_db(taps):
    return 20 * np.log10(abs(np.exp(-2j * np.pi * np.outer(TONES, range(len(taps))) / FFT_SIZE) @ taps))


H, R = binder(SWEEP_HZ), relative(SWEEP_HZ)
SAME_BINDER = {
    "numpy": saved("a.npz", f=SWEEP_HZ, H=H),
    "nameless": saved("a.npz", SWEEP_HZ, H),
    "falling": saved("a.npz", freqs=SWEEP_HZ[::-1], H=H[::-1]),
    "single precision": saved("a.npz", frequency_hz=SWEEP_HZ, H=H.astype(np.complex64)),
    "with remarks": saved("a.npz", f_kHz=SWEEP_HZ / 1e3, H=H, by="me", keys={"a": 1}, lengths=[5, 10, 15]),
    "matlab": saved("a.mat", f=SWEEP_HZ[:, None], H=np.moveaxis(H, 0, 2), df=10e3),
    "workspace": saved("a.mat", k=np.arange(119), fMHz=SWEEP_HZ / 1e6, f=SWEEP_HZ, H=H, by="me"),
    "tone numbers": saved("a.mat", tones=SWEEP_HZ / SPACING_HZ, H=np.moveaxis(H, 0, 2)),
}


@pytest.mark.parametrize("form", SAME_BINDER)
def test_each_form_gives_the_coupling_and_the_lines(form):
    coupling = read(SAME_BINDER[form])
    np.testing.assert_allclose(coupling.frequency_hz, SWEEP_HZ)
    np.testing.assert_allclose(coupling.relative, R, rtol=1e-6)
    found_db = np.transpose([gain_db(taps) for taps in coupling.direct_taps])
    np.testing.assert_allclose(found_db, 20 * np.log10(abs(direct(TONES_HZ))), atol=0.05)
    assert not any("Warning" in note for note in coupling.notes)


def test_a_line_is_the_channel_that_its_own_file_would_give():
    alone = saved("a.npy", np.column_stack([SWEEP_HZ, H[:, 1, 1]]))
    taps, _ = read_channel(alone, SPACING_HZ * FFT_SIZE, TONES_HZ, ResponseOptions())
    np.testing.assert_allclose(read(SAME_BINDER["numpy"]).direct_taps[1], taps, atol=1e-12)


@pytest.mark.parametrize(
    ("hz", "words"), [(TONES_HZ, "data tones"), (ALL_HZ[:-1], "tones 0 to 255"), (ALL_HZ, "tones 0 to 256")]
)
def test_the_number_of_rows_tells_their_tones(hz, words):
    coupling = read(saved("a.npy", relative(hz)))
    np.testing.assert_array_equal(coupling.relative_at(TONES_HZ), relative(TONES_HZ))
    assert words in coupling.notes[0]


def test_tones_have_the_spacing_of_the_profile():
    for file in (saved("a.npy", relative(TONES_HZ)), saved("a.npz", tones=TONES, H=relative(TONES_HZ))):
        np.testing.assert_array_equal(read_coupling(file, 8625.0, 512, TONES).frequency_hz, 2 * TONES_HZ)


@pytest.mark.parametrize(("diagonal", "word"), [(1, "ones"), (0, "zeros")])
def test_a_plain_diagonal_means_relative_coupling(diagonal, word):
    coupling = read(saved("a.npz", f=SWEEP_HZ, H=R + (diagonal - 1) * NO_CROSSTALK))
    assert coupling.direct_taps is None
    np.testing.assert_array_equal(coupling.relative, R)
    assert f"all {word}" in coupling.notes[-1]


@pytest.mark.parametrize("blank", [0, np.nan])
def test_unused_tones_may_be_blank(blank):
    matrices = binder(ALL_HZ)
    matrices[:33] = blank
    coupling = read(saved("a.npy", matrices))
    np.testing.assert_allclose(coupling.relative_at(ALL_HZ), relative(ALL_HZ), atol=1e-12)
    assert "At 32 of the file's 257" in coupling.notes[1]


def test_zeros_on_a_data_tone_are_no_crosstalk():
    matrices = relative(TONES_HZ) - NO_CROSSTALK
    matrices[:50] = 0
    assert (read(saved("a.npy", matrices)).relative_at(TONES_HZ[:50]) == NO_CROSSTALK).all()


def test_real_values_are_amplitudes():
    coupling = read(saved("a.npz", f=SWEEP_HZ, H=abs(H)))
    np.testing.assert_allclose(coupling.relative, abs(R))
    np.testing.assert_allclose(
        gain_db(coupling.direct_taps[2]), 20 * np.log10(abs(direct(TONES_HZ)[:, 2])), atol=0.05
    )
    assert all(words in " ".join(coupling.notes) for words in ("ratios of voltages", "minimum phase"))


@pytest.mark.parametrize(("name", "axis"), [("a.npz", 0), ("a.mat", 2)])
def test_a_cube_follows_the_habit_of_its_program(name, axis):
    hz = np.array([1e5, 6e5, 1.2e6])
    coupling = read(saved(name, f=hz, H=np.moveaxis(relative(hz), 0, axis)))
    np.testing.assert_array_equal(coupling.relative, relative(hz))
    assert "as many frequencies as lines" in coupling.notes[0]


GRIDS_HZ = {
    "most of a half turn a step": np.arange(30e3, 1e6, 23e3),
    "logarithmic, with whole turns at the top": np.geomspace(10e3, 1e6, 60),
    "bands with a wide gap": np.r_[TONES_HZ[:40], TONES_HZ[170:200]],
}


@pytest.mark.parametrize("grid", GRIDS_HZ)
def test_delayed_crosstalk_is_found_between_and_beyond_the_points(grid):
    hz = GRIDS_HZ[grid]
    coupling = read(saved("a.npz", f=hz, H=relative(hz)))
    fine_hz = np.linspace(0, ALL_HZ[-1], 2049)
    np.testing.assert_allclose(coupling.relative_at(fine_hz), relative(fine_hz), atol=1e-12)
    np.testing.assert_array_equal(coupling.relative_at(hz), relative(hz))
    assert "leaves out" in coupling.notes[-1]


def test_noise_and_echoes_do_not_derail_the_phase():
    def rippled(hz):
        return relative(hz) + 0.4 * (relative(hz, DELAYS_S + 4e-6) - NO_CROSSTALK)

    hz, rng = np.geomspace(1e3, 1.2e6, 400), np.random.default_rng(0)
    noise = 1e-5 * (rng.normal(size=(400, 3, 3, 2)) @ [1, 1j]) * (1 - NO_CROSSTALK)
    coupling = read(saved("a.npz", f=hz, H=rippled(hz) + noise))
    assert abs(coupling.relative_at(TONES_HZ) - rippled(TONES_HZ)).max() < 6e-5


def test_a_gap_between_unlike_bands_is_bridged_smoothly():
    hz = GRIDS_HZ["bands with a wide gap"]
    matrices = relative(hz)
    matrices[40:, 0, 1] *= -0.1
    gap = read(saved("a.npz", f=hz, H=matrices)).relative_at(TONES_HZ[39:171])[:, 0, 1]
    assert np.all(np.diff(abs(gap)) < 0)
    assert abs(np.diff(abs(gap))).max() < 0.02 * abs(gap[0])
    assert abs(np.angle(gap[1:] / gap[:-1])).max() < 0.3


def test_continued_crosstalk_stops_at_the_level_of_the_signal():
    hz = np.array([1e5, 2e5, 3e5, 4e5])
    coupling = read(saved("a.npz", f=hz, H=np.full((4, 1, 1), 0.5) * [[0, 1], [0, 0]]))
    np.testing.assert_allclose(coupling.relative_at([0, 5e4, 6e5, 1e6])[:, 0, 1], [0, 0.25, 0.75, 1])


def changed(matrices, place, value):
    matrices = matrices.copy()
    matrices[place] = value
    return saved("a.npz", f=SWEEP_HZ, H=matrices)


def workbook():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    return InputFile("a.xlsx", stream.getvalue())


REFUSED = {
    "223 data tones, or for all tones from 0 .256 or 257": saved("a.npy", H),
    r"looks like dB.*10\^\(gain/20": saved("a.npz", f=SWEEP_HZ, H=20 * np.log10(abs(H))),
    r"looks like dB.*10\^\(-loss/20": saved("a.npz", f=SWEEP_HZ, H=-20 * np.log10(abs(R))),
    r"shape \(3, 3\)": saved("a.npy", H[0]),
    r"shape \(119, 3, 2\)": saved("a.npy", H[:, :, :2]),
    "limit of 48 lines": saved("a.npy", np.zeros((2, 49, 49))),
    r"set `variable` to one of its arrays \(H, G\)": saved("a.mat", H=H, G=H),
    r"no array of shape.*f \(119,\)": saved("a.npz", f=SWEEP_HZ),
    "`f` has 118 values, but there are 119": saved("a.npz", f=SWEEP_HZ[1:], H=H),
    "too low to be in Hz.*f_mhz": saved("a.npz", f=SWEEP_HZ / 1e6, H=H),
    "check the unit of the frequencies": saved("a.npz", f_khz=SWEEP_HZ, H=H),
    "variable f, row 2: frequency .* repeated": saved("a.npz", f=np.r_[SWEEP_HZ[1], SWEEP_HZ[1:]], H=H),
    "from line 3 to line 1 at 20 kHz is not a finite": changed(H, (0, 0, 2), np.nan),
    "from line 2 to line 2 at 20 kHz is not a finite": changed(H, (0, 1, 1), np.inf),
    "line 2 has no gain on the diagonal": changed(H, np.s_[:, 1, 1], 0),
    "line 1 would amplify by 60 dB": changed(H, (5, 0, 0), 1000),
    "more than 200 dB above line 1": changed(R, (5, 0, 1), 1e200),
    "fewer than two frequencies": changed(H, np.s_[1:], 0),
    "holds object values": saved("a.npy", np.array([None])),
    "damaged or cut off": InputFile("a.npz", SAME_BINDER["numpy"].data[:-40]),
    "workbook or archive": workbook(),
    "this is none of them": InputFile("a.csv", b"f,h11,h12\n1,2,3\n"),
    "none of them; save an array": InputFile("a.h5", b"\x89HDF\r\n\x1a\n\0\0\0"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_keys_must_suit_the_file():
    np.testing.assert_array_equal(read(saved("a.mat", f=SWEEP_HZ, H=H, G=R), variable="G").relative, R)
    with pytest.raises(InputError, match="no numeric array 'G'"):
        read(SAME_BINDER["numpy"], variable="G")
    with pytest.raises(InputError, match="remove `variable`"):
        read(saved("a.npy", H), variable="H")
    with pytest.raises(InputError, match="remove `ports`"):
        read(SAME_BINDER["numpy"], ports=[1, 2, 3, 4])


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_a_file_may_not_unpack_beyond_the_limit(name, monkeypatch):
    monkeypatch.setattr(coupling_arrays, "MAX_COUPLING_BYTES", 2**20)
    with pytest.raises(InputError, match="more than the limit of 1 MiB"):
        read(saved(name, f=SWEEP_HZ, H=H, padding=np.zeros(2**20, np.uint8)))
