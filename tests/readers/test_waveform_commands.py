"""`dmtsim transmit` and `dmtsim receive`, with files that other libraries read and write."""

import json
import subprocess
import sys
import tarfile
from io import BytesIO, TextIOWrapper
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy import io, signal
from scipy.io import wavfile

import dmtsim
from dmtsim.cli import main
from dmtsim.cli.waveform_files import waveform_contents

DATA = np.random.default_rng(1).bytes(20_001) + bytes(7)
RATE_HZ = 2_208_000
SCENARIO = "channel: csa4\ntraining: {symbols: 256}\ncoding: {crc: true, reed_solomon: {n: 255, r: 16}}\n"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("link.yaml").write_text(SCENARIO)
    Path("data.bin").write_bytes(DATA)

    def call(name, *arguments):
        with pytest.raises(SystemExit) as ended:
            main([name, "link.yaml", *arguments])
        return ended.value.code, "".join(capsys.readouterr())

    return call


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "link.yaml"
    path.write_text(SCENARIO)
    return dmtsim.build_link(path)


def read_sigmf(name):
    recording = sigmf.sigmffile.fromfile(name)
    recording.validate()
    return recording.get_global_field("core:sample_rate"), recording.read_samples()


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("line.v2.sigmf", read_sigmf),
        ("line.v2.sigmf-meta", read_sigmf),
        ("line.sigmf-data", read_sigmf),
        ("new/Line.WAV", wavfile.read),
        ("line.npy", lambda name: (RATE_HZ, np.load(name))),
        ("line.mat", lambda name: (io.loadmat(name)["fs"].item(), io.loadmat(name)["samples"][:, 0])),
    ],
)
def test_each_format_holds_the_line_signal_and_is_decoded(command, link, name, read):
    assert command("transmit", "data.bin", "--out", name)[0] == 0
    (rate_hz, samples), volts = read(name), link.transmit(DATA)
    expected = 0.9 * volts / np.abs(volts).max() if read is wavfile.read else volts
    assert rate_hz == RATE_HZ
    np.testing.assert_allclose(samples, expected, rtol=1e-6)
    assert command("receive", name, "--out", "back.bin")[0] == 0
    assert Path("back.bin").read_bytes() == DATA


@pytest.mark.parametrize(
    ("name", "write", "note"),
    [
        (
            "a.wav",
            lambda x: wavfile.write("a.wav", RATE_HZ, (x * 2**31).astype(np.int32)),
            "starts at sample 115",
        ),
        ("a.wav", lambda x: wavfile.write("a.wav", RATE_HZ, np.c_[x, 0 * x]), "channel 1 is used"),
        ("a.npy", lambda x: np.save("a.npy", (x[None] + 0j).astype(">c16")), "no sample rate"),
        (
            "a.mat",
            lambda x: io.savemat("a.mat", {"y": x, "Fs": RATE_HZ}, do_compression=True),
            "starts at sample 115",
        ),
    ],
)
def test_a_waveform_from_another_program_is_decoded(command, link, name, write, note):
    write(-signal.fftconvolve(np.pad(link.transmit(DATA), (1000, 0)), link.impulse_response()))
    status, text = command("receive", name, "--out", "back.bin")
    assert (status, Path("back.bin").read_bytes()) == (0, DATA)
    assert note in text


def test_sigmf_may_hold_integers_and_metadata_that_windows_saved(command, link):
    volts = link.transmit(DATA)
    np.rint(volts / np.abs(volts).max() * 32767).astype(">i2").tofile("a.sigmf-data")
    facts = {"core:datatype": "ri16_be", "core:sample_rate": RATE_HZ, "core:version": "1.0.0"}
    text = json.dumps({"global": facts, "captures": [{"core:sample_start": 0}], "annotations": []})
    Path("a.sigmf-meta").write_text(text, encoding="utf-16")
    assert command("receive", "a.sigmf-meta", "--out", "back.bin")[0] == 0
    assert Path("back.bin").read_bytes() == DATA


@pytest.mark.parametrize(
    ("scenario", "waveform"), [("link", "waveform"), ("adaptive", "adaptive"), ("protected", "protected")]
)
def test_a_waveform_that_an_earlier_release_transmitted_is_decoded(tmp_path, scenario, waveform):
    """Never regenerate these files: they are what `dmtsim transmit` once made of message.txt."""
    released, decoded = Path(__file__).parent / "released", tmp_path / "back.txt"
    with pytest.raises(SystemExit) as ended:
        main(["receive", f"{released / scenario}.yaml", f"{released / waveform}.wav", "--out", str(decoded)])
    assert ended.value.code == 0
    assert decoded.read_bytes() == (released / "message.txt").read_bytes()


def test_an_empty_file_comes_back_empty(command):
    Path("empty").touch()
    command("transmit", "empty", "--out", "a.npy", "--propagate")
    assert command("receive", "a.npy", "--out", "back.bin")[0] == 0
    assert Path("back.bin").read_bytes() == b""


def test_damaged_data_is_written_and_said_to_be_damaged(command):
    command("transmit", "data.bin", "--out", "a.npy", "--propagate", "--set", "noise.boost=20")
    status, text = command("receive", "a.npy", "--out", "back.bin")
    assert status == 1 and "fails its checksum" in text
    assert len(Path("back.bin").read_bytes()) == len(DATA)


def test_no_file_of_the_users_is_lost(command):
    for name in ("a.sigmf-data", "back.bin"):
        Path(name).write_text("mine")
    command("transmit", "data.bin", "--out", "a.sigmf-meta")
    command("receive", "a.sigmf-meta", "--out", "back.bin")
    assert [path.read_text() for path in Path("earlier").glob("*/*")] == ["mine", "mine"]
    assert "this is the input" in command("receive", "a.sigmf-meta", "--out", "a.sigmf-data")[1]


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        (
            "a.wav",
            lambda: wavfile.write("a.wav", 44100, np.ones(999)),
            "too few to hold a signal: at 44.1 kHz",
        ),
        ("a.npy", lambda: np.save("a.npy", np.zeros(99_999)), "found no signal"),
        ("a.npy", lambda: np.save("a.npy", np.full(99_999, 1j)), "complex"),
        ("a.npy", lambda: np.save("a.npy", np.array([None])), "not a NumPy file of samples"),
        ("a.mat", lambda: io.savemat("a.mat", {"x": [1, 2], "y": [3, 4]}), "name the signal `samples`"),
        ("a.sigmf-data", lambda: Path("a.sigmf-data").touch(), "needs both"),
        ("a.txt", lambda: Path("a.txt").write_text("text"), "is not a SigMF archive, or a WAV"),
        ("a.wav", lambda: None, "no such file"),
        *[
            (name, lambda name=name: Path(name).write_bytes(DATA), "damaged")
            for name in ("a.wav", "a.npy", "a.mat", "a.sigmf")
        ],
    ],
)
def test_a_file_that_cannot_be_decoded_gets_the_reason(command, name, write, message):
    write()
    status, text = command("receive", name, "--out", "back.bin")
    assert status == 2 and message in text
    assert not Path("back.bin").exists()


@pytest.mark.parametrize("count", [1, 1001, 2**20 + 3])
def test_the_formats_equal_what_the_libraries_write(count):
    volts = np.random.default_rng(count).normal(size=count).astype(np.float32)

    def ours(suffix, samples):
        [pieces] = waveform_contents(Path("é" * 60), suffix, samples, RATE_HZ, "")[0].values()
        return b"".join(pieces)

    np.save(npy := BytesIO(), volts)
    assert ours(".npy", volts) == npy.getvalue()
    io.savemat(mat := BytesIO(), {"samples": volts, "fs": float(RATE_HZ)}, oned_as="column")
    # SciPy's first 116 bytes tell the time of day. It packs the name `fs` and a single sample more tightly.
    end = 128 + 64 + 4 * count if count > 1 else 128
    assert ours(".mat", volts)[116:end] == mat.getvalue()[116:end]
    assert io.loadmat(BytesIO(ours(".mat", volts)))["fs"].item() == RATE_HZ
    with tarfile.open(fileobj=BytesIO(ours(".sigmf", volts))) as archive:
        assert archive.extractfile("{0}/{0}.sigmf-data".format("é" * 60)).read() == volts.tobytes()
    scaled = ours(".wav", volts)  # scales `volts` in place
    wavfile.write(wav := BytesIO(), RATE_HZ, volts)
    assert scaled == wav.getvalue()


@pytest.fixture
def piped(command, monkeypatch, capsys):
    """Runs a command with these bytes on standard input. Returns the status, the output and the messages."""

    def call(given, name, *arguments, is_terminal=False):
        output = TextIOWrapper(BytesIO())
        output.isatty = lambda: is_terminal
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
            patch.setattr(sys, "stdin", TextIOWrapper(BytesIO(given)))
            patch.setattr(sys, "stdout", output)
            main([name, "link.yaml", *arguments])
        return ended.value.code, output.buffer.getvalue(), capsys.readouterr().err

    return call


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ("", b"RIFF"),
        ("--format sigmf", b"stdout/"),
        ("--format npy", b"\x93NUMPY"),
        ("--format mat", b"MATLAB"),
    ],
)
def test_a_dash_is_standard_input_or_output_and_messages_keep_out_of_the_data(piped, options, start):
    status, waveform, messages = piped(DATA, "transmit", "-", "--out", "-", *options.split())
    assert status == 0 and waveform.startswith(start) and "Waveform: standard output" in messages
    status, data, messages = piped(waveform, "receive", "-", "--out", "-")
    assert (status, data) == (0, DATA) and "intact" in messages
    assert sorted(map(str, Path().iterdir())) == ["data.bin", "link.yaml"]


def test_a_file_called_dash_is_named_with_its_folder(command):
    assert command("transmit", "data.bin", "--out", "./-", "--format", "npy")[0] == 0
    assert command("receive", "./-", "--out", "back.bin")[0] == 0
    assert Path("back.bin").read_bytes() == DATA


def test_a_terminal_gets_text_but_no_binary_data(piped):
    assert piped(DATA, "transmit", "-", "--out", "-", is_terminal=True)[:2] == (2, b"")
    for data, expected in [(b"text\r\n", (0, b"text\r\n")), (b"\x1b[2J", (2, b"")), (b"\xff", (2, b""))]:
        waveform = piped(data, "transmit", "-", "--out", "-")[1]
        assert piped(waveform, "receive", "-", "--out", "-", is_terminal=True)[:2] == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out a.txt", "or give --format"),
        ("--out a.wav --format npy", "contradicts"),
        ("--out - --format flac", "use one of"),
        ("--out new/ --format wav", "this is a folder"),
        ("--out data.bin --format wav", "this is the input"),
    ],
)
def test_an_output_that_makes_no_sense_is_refused(command, options, message):
    status, text = command("transmit", "data.bin", *options.split())
    assert status == 2 and message in text
    assert sorted(map(str, Path().iterdir())) == ["data.bin", "link.yaml"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a Unix shell")
def test_the_commands_work_in_a_shell_pipeline(command):
    Path("log").write_bytes(b"kept")
    Path("talkative.py").write_text("print('loaded')")
    script = (
        '"$0" -m dmtsim transmit link.yaml - --out /dev/fd/1 --plugin talkative.py < data.bin | '
        '"$0" -m dmtsim receive link.yaml /dev/fd/0 --out /dev/fd/1 >> log'
    )
    subprocess.run(["sh", "-c", script, sys.executable], check=True, timeout=120)
    assert Path("log").read_bytes() == b"kept" + DATA
