"""Sent and received points as a data set, in Python and in files."""

import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.io import loadmat

import dmtsim
from dmtsim.cli import main
from dmtsim.modem import Mapper

FLAT = {"channel": "flat", "equalizer": "none", "training": "ideal", "loading": {"bits": 4}}


@pytest.fixture(scope="module")
def link():
    return dmtsim.build_link({"channel": "csa4"})


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `dmtsim data-set` on csa4 in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.yaml").write_text("channel: csa4")

    def command(arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main(["data-set", "link.yaml", *arguments.split()])
        assert ended.value.code == status
        return "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize("mapping", ["adsl", "gray"])
def test_white_noise_gives_the_variance_and_the_ber_of_theory(mapping):
    data = dmtsim.build_link(FLAT | {"noise": {"snr": 14}, "mapping": mapping}).data_set(2000)
    mapper = Mapper(data.bits, data.mapping)
    assert np.allclose(mapper.map(data.sent_bits), data.unit_points)
    assert np.mean(np.abs(data.unit_equalized - data.unit_points) ** 2) == pytest.approx(10**-1.4, rel=0.01)
    assert data.noise_variance.mean() == pytest.approx(10**-1.4, rel=0.01)
    ber = np.mean(mapper.demap(data.unit_equalized) != data.sent_bits)
    assert ber == pytest.approx(mapper.bit_error_rate(14), rel=0.03)


def test_the_arrays_are_those_of_signals_and_rebuild_the_sent_samples(link):
    data, signals = link.data_set(700, first_symbol=50), link.signals(700, first_symbol=50)
    for name in vars(data).keys() & vars(signals):
        assert np.allclose(getattr(data, name), getattr(signals, name), rtol=1e-6, atol=0), name
    spectra = np.tile(data.pilot_spectrum, (700, 1))
    spectra[:, data.tones] = data.unit_points * data.tone_rms_v
    assert np.allclose(np.fft.irfft(spectra, data.fft_size), signals.transmitted[:, 32:], atol=1e-5)


@pytest.mark.parametrize(
    "impairment",
    [
        {"noise": {"impulses": {"rate": "200 Hz"}}},
        {"frontend": {"clipping": "9 dB"}, "loading": {"bits": 8}},
        {"clock": {"offset": "50 ppm"}, "noise": {"boost": 9}},
    ],
)
def test_the_slicer_makes_the_errors_that_the_link_counts(impairment):
    link = dmtsim.build_link(impairment)
    data = link.data_set(300, first_symbol=link.block_symbols)
    wrong = np.sum(Mapper(data.bits).demap(data.unit_equalized) != data.sent_bits, axis=1)
    assert wrong.any() and np.array_equal(wrong, link.run_block(1, 300).unit_errors)


@pytest.mark.parametrize("scenario", [{}, {"timeline": {"duration": 5, "events": [{"at": 1, "boost": 3}]}}])
def test_little_memory_is_needed_beside_the_result(scenario):
    link = dmtsim.build_link(scenario)
    link.data_set(1000)
    tracemalloc.start()
    data = link.data_set(20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * sum(np.asarray(each).nbytes for each in vars(data).values())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0,), "symbols"),
        ((2.5,), "symbols"),
        ((10**7,), "4 GiB"),
        ((1, -1), "first_symbol"),
        ((1, 10**30), "first"),
    ],
)
def test_absurd_sizes_are_refused(link, arguments, words):
    with pytest.raises(dmtsim.InputError, match=words):
        link.data_set(*arguments)


@pytest.mark.parametrize(("name", "read"), [("a.npz", np.load), ("a.mat", loadmat)])
def test_a_file_holds_every_array_and_its_format(link, command, name, read):
    assert name in command(f"--symbols 90 --first-symbol 7 --out {name}")
    stored = dict(read(name))
    for key, value in ({"format": 1} | vars(link.data_set(90, 7))).items():
        assert np.array_equal(np.squeeze(stored[key]), value), key


def test_a_csv_file_has_a_row_for_each_symbol_and_tone(link, command):
    command("--symbols 90 --first-symbol 7 --out a.csv")
    data, table = link.data_set(90, 7), np.genfromtxt("a.csv", delimiter=",", names=True).reshape(90, -1)
    for column, points in {"sent": data.unit_points, "received": data.unit_equalized}.items():
        assert np.array_equal(np.complex64(table[f"{column}_real"] + 1j * table[f"{column}_imag"]), points)
    expected = {"symbol": np.arange(7, 97)[:, None], "tone": data.tones, "label": data.labels, "format": 1}
    expected |= {key: getattr(data, key) for key in ("bits", "noise_variance", "tone_rms_v", "fft_size")}
    for column, values in expected.items():
        assert np.allclose(table[column], values, rtol=1e-8, atol=0), column


def test_a_users_file_in_the_way_is_kept(command, tmp_path):
    (tmp_path / "a.npz").write_text("mine")
    for _ in range(2):
        command("--symbols 2 --out a.npz")
    assert [each.read_text() for each in tmp_path.glob("earlier/*/a.npz")] == ["mine"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--symbols 0 --out a.npz", "--symbols"),
        ("--symbols 1000000000000 --out a.npz", "too many"),
        ("--symbols 5 --out a.txt", "must end in .npz"),
        ("--symbols 5 --out a.npz --format mat", "contradicts"),
        ("--symbols 5 --out a --format wav", "use one of"),
        ("--symbols 5 --out link.yaml --format csv", "input file"),
        ("--symbols 5 --out a.npz --set noise.awgn=-30", "no link"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(command, tmp_path, arguments, words):
    assert words in command(arguments, status=2)
    assert [each.name for each in tmp_path.iterdir()] == ["link.yaml"]


@pytest.mark.slow
def test_a_plugins_link_goes_to_a_pipe(tmp_path):
    (tmp_path / "link.yaml").write_text("channel: csa4")
    (tmp_path / "mine.py").write_text(
        'import dmtsim\ndmtsim.register_loading("two", lambda snr: 0 * snr + 2)'
    )
    arguments = "data-set link.yaml --symbols 3 --plugin mine.py --set loading.mode=two --out -"
    words = [sys.executable, "-m", "dmtsim", *arguments.split()]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True)
    assert set(np.load(io.BytesIO(done.stdout))["bits"]) == {2}
