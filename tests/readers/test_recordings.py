"""Recordings as other programs write them, read through `open_recording`."""

import bz2
import gzip
import io
import json
import lzma
import os
import shutil
import struct
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf
import soundfile
from scipy.io import savemat, wavfile

from dmtsim.cli.waveform_files import WRITTEN_SUFFIXES, waveform_contents
from dmtsim.errors import InputError
from dmtsim.readers.recordings import open_recording

# Multiples of 1/128, which every format holds exactly. Their number is odd, so that WAV needs padding.
STEREO = np.random.default_rng(1).integers(-127, 128, (1001, 2)) / 128
MONO = STEREO[:, :1]
RATE_HZ = 48_000
needs_sox = pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    """All the samples. They are read in two pieces, the later one first, so that every test seeks."""
    with open_recording(name and Path(name)) as recording:
        middle = recording.length // 3
        later, earlier = recording.read(range(middle, recording.length)), recording.read(range(middle))
        samples = np.vstack([earlier, later])
        assert samples.shape == (recording.length, recording.channels)
        return SimpleNamespace(
            samples=samples, rate_hz=recording.sample_rate_hz, notes=" ".join(recording.notes)
        )


def check(name, samples, rate_hz=RATE_HZ, note=""):
    found = read(name)
    np.testing.assert_allclose(found.samples, samples, rtol=1e-12, strict=False)
    assert found.samples.shape == samples.shape
    assert found.rate_hz == (rate_hz and pytest.approx(rate_hz, rel=1e-9))
    assert note in found.notes if note else not found.notes


def refusal(name):
    with pytest.raises(InputError) as raised:
        read(name)
    assert str(raised.value).startswith(f"{name or 'standard input'}: ")
    return str(raised.value)


def written(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def pipe(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


# ---- audio ----


def audio(samples=STEREO, subtype="PCM_16", file_format="WAV", rate_hz=RATE_HZ, **options):
    # libsndfile scales floats to integers by 2**n - 1 in some formats, but shifts integers exactly.
    given = samples if subtype in ("FLOAT", "DOUBLE") else (samples * 2**15).astype(np.int16)
    soundfile.write(content := io.BytesIO(), given, rate_hz, subtype, format=file_format, **options)
    return content.getvalue()


def with_data_size(content, size, order="<"):
    place = content.index(b"data") + 4
    sizes = [struct.pack(f"{order}I", each) for each in (min(size + place - 4, 2**32 - 1), size)]
    return content[:4] + sizes[0] + content[8:place] + sizes[1] + content[place + 4 :]


@pytest.mark.parametrize(
    ("file_format", "subtype"),
    [
        *(("WAV", each) for each in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *((each, "PCM_24") for each in ("WAVEX", "RF64", "W64", "FLAC", "AIFF", "CAF", "AU")),
    ],
)
def test_audio_is_recognised_without_an_ending(file_format, subtype):
    check(written("a", audio(STEREO, subtype, file_format)), STEREO)


def test_a_wav_file_may_have_a_rate_of_a_gigahertz():
    wavfile.write("a.wav", 10**9, MONO.astype(np.float32))
    check("a.wav", MONO, 1e9)


@pytest.mark.parametrize("size", [0, 600, 10**6, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
def test_a_wrong_data_size_loses_no_sample(subtype, size):
    check(written("a.wav", with_data_size(audio(STEREO, subtype), size)), STEREO, note="The 1001 samples")


def test_a_wrong_data_size_in_a_big_endian_or_64_bit_header():
    check(
        written("a.wav", with_data_size(audio(STEREO, "PCM_24", endian="BIG"), 0, ">")), STEREO, note="1001"
    )
    content = audio(STEREO, "PCM_24", "RF64")
    place = content.index(b"ds64") + 8
    check(written("a.wav", content[:place] + bytes(24) + content[place + 24 :]), STEREO, note="1001")


def test_a_wav_file_may_end_within_a_sample():
    check(written("a.wav", audio(STEREO, "PCM_24")[:-2]), STEREO[:-1], note="The 1000 samples")


@pytest.mark.parametrize(
    "tail", [b"cue \x20\0\0\0" + bytes(32) + b"smpl\x28\0\0\0" + bytes(40), b"TAG" + 125 * b"x", bytes(3)]
)
def test_what_an_editor_appends_is_not_taken_for_samples(tail):
    check(written("a.wav", audio(MONO, "PCM_24") + tail), MONO)


def test_a_flac_file_that_is_cut_off_gives_its_start():
    long = np.tile(STEREO, (30, 1))
    found = read(written("a.flac", audio(long, "PCM_16", "FLAC")[:-100]))
    assert "cut off" in found.notes and len(found.samples) > 20_000
    np.testing.assert_array_equal(found.samples, long[: len(found.samples)])


def test_lossy_compression_is_noted():
    assert "lossy" in read(written("a.wav", audio(MONO, "ULAW"))).notes


@needs_sox
@pytest.mark.parametrize("options", ["-b 24 -t wav", "-b 16 -t flac", "-b 16 -t aiff", "-b 24 -t au"])
def test_what_sox_writes_to_a_pipe(options, monkeypatch):
    command = ["sox", "-D", "-t", "f64", "-r", str(RATE_HZ), "-c", "1", "-", *options.split(), "-"]
    pipe(monkeypatch, subprocess.run(command, input=MONO.tobytes(), capture_output=True, check=True).stdout)
    np.testing.assert_array_equal(read(None).samples, MONO)


@needs_sox
@pytest.mark.parametrize("ending", ["f32", "f64", "s8", "s16", "s24", "s32", "u8", "u16", "u32"])
def test_the_raw_files_of_sox(ending):
    subprocess.run(["sox", "-D", written("a.wav", audio(MONO)), f"a.{ending}"], check=True)
    check(f"a.{ending}", MONO, None, note="no header")


# ---- SigMF ----


def metadata(datatype="rf32_le", captures=({"sample_start": 0},), **facts):
    def in_core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    facts = {"datatype": datatype, "sample_rate": RATE_HZ, "version": "1.2.0"} | facts
    return json.dumps({"global": in_core(facts), "captures": [*map(in_core, captures)], "annotations": []})


@pytest.mark.parametrize(
    "datatype",
    [
        "ri8",
        "ru8",
        *(f"r{each}_{order}e" for each in ("f32", "f64", "i32", "i16", "u32", "u16") for order in "lb"),
    ],
)
def test_every_real_sigmf_type(datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    numbers = STEREO if kind == "f" else (STEREO + (kind == "u")) * 2 ** (bits - 1)
    numbers.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tofile("a.sigmf-data")
    Path("a.sigmf-meta").write_text(metadata(datatype, num_channels=2), encoding="utf-16")
    check("a.sigmf-meta", STEREO)
    check("a.sigmf-data", STEREO)


@pytest.mark.parametrize("origin", [0, 5000])
def test_sigmf_headers_and_trailing_bytes_are_not_samples(origin):
    parts = [part.astype("<f4").tobytes() for part in np.split(STEREO, [100, 700])]
    written("other.dat", b"h" * 5 + parts[0] + b"h" * 11 + parts[1] + b"h" * 3 + parts[2] + b"t" * 19)
    headers = {0: 5, 100: 11, 200: 0, 700: 3}
    captures = [{"sample_start": origin + start, "header_bytes": size} for start, size in headers.items()]
    text = metadata(captures=captures, num_channels=2, trailing_bytes=19, dataset="other.dat", offset=origin)
    check(written("a.sigmf-meta", text), STEREO)


def test_a_sigmf_dataset_may_end_before_its_last_capture():
    written("a.sigmf-data", b"hhhh" + MONO.astype("<f4").tobytes() + b"hhhhh")
    captures = [{"sample_start": 0, "header_bytes": 4}, {"sample_start": 1001, "header_bytes": 40}]
    check(written("a.sigmf-meta", metadata(captures=captures)), MONO, note="cut off")


def test_what_sigmf_convert_writes_beside_a_wav_file():
    converter = pytest.importorskip("sigmf.convert.wav")
    converter.wav_to_sigmf(written("sound.wav", audio()), "a", create_ncd=True)
    assert not Path("a.sigmf-data").exists()
    check("a.sigmf-meta", STEREO)


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_the_archives_of_the_sigmf_package(ending, monkeypatch):
    MONO.astype("<f4").tofile("a.sigmf-data")
    sigmf.SigMFFile(json.loads(metadata()), "a.sigmf-data").archive(f"b{ending}")
    check(f"b{ending}", MONO)
    pipe(monkeypatch, Path(f"b{ending}").read_bytes())
    check(None, MONO)


def test_an_archive_of_several_recordings_says_which_is_used():
    with tarfile.open("a.sigmf", "w") as archive:
        archive.add(written("._one.sigmf-meta", b"\0\5\26\7"))
        for name, samples in (("one", MONO), ("two", -MONO)):
            archive.add(written(f"{name}.sigmf-data", samples.astype("<f4").tobytes()))
            archive.add(written(f"{name}.sigmf-meta", metadata()))
    check("a.sigmf", MONO, note="the first, one,")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (metadata("cf32_le"), "complex"),
        (metadata("ci16_le"), "complex"),
        (metadata("float"), "no SigMF type"),
        (metadata(num_channels=0), "core:num_channels must be"),
        (metadata(sample_rate="fast"), "core:sample_rate must be"),
        (metadata(sample_rate=0), "sample rate of 0 Hz"),
        (metadata(trailing_bytes=10**6), "holds no samples"),
        (metadata()[:-1], "not valid JSON"),
        ("[]", "does not state core:datatype"),
    ],
)
def test_sigmf_that_cannot_be_used_gets_the_reason(text, message):
    STEREO.astype("<f4").tofile("a.sigmf-data")
    assert message in refusal(written("a.sigmf-meta", text))


# ---- NumPy and MATLAB ----


@pytest.mark.parametrize("number_type", ["<f4", ">f8", ">c16"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("array", [STEREO, STEREO.T, STEREO.T[:, None]], ids=["columns", "rows", "3 axes"])
def test_npy_in_any_layout(array, order, number_type):
    np.save("a.npy", np.array(array, number_type, order=order))
    check("a.npy", STEREO, None)


@pytest.mark.parametrize(
    ("variables", "options", "samples", "rate_hz"),
    [
        ({"y": STEREO.T, "Fs": RATE_HZ}, {"do_compression": True}, STEREO, RATE_HZ),
        ({"samples": MONO, "other": STEREO}, {}, MONO, None),
        ({"v": MONO, "t": np.arange(1001) / RATE_HZ - 1}, {}, MONO, RATE_HZ),
        (
            {"B": STEREO[:, 1], "A": MONO[:, 0], "Tinterval": 8e-9, "Length": 1001},
            {"format": "4"},
            STEREO,
            125e6,
        ),
    ],
)
def test_mat_files(variables, options, samples, rate_hz):
    savemat("a.mat", variables, **options)
    check("a.mat", samples, rate_hz)


# ---- text ----


def rows(template, step=2e-6, start=-1e-3, samples=STEREO):
    """`template` may name the row's number n, its time t, the channels a and b, and a in millivolts."""
    return "".join(
        template.format(n=n, t=start + n * step, a=a, b=b, mv=1000 * a) + "\n"
        for n, (a, b) in enumerate(samples)
    )


def with_lines(text, changes):
    lines = text.split("\n")
    for index, change in changes.items():
        lines[index] = change(lines[index]) if callable(change) else change
    return "\n".join(lines)


PLAIN = "Time (s),A,B\n" + rows("{t:.6e},{a},{b}")
TEKTRONIX_SETTINGS = {0: lambda row: "Record Length,1.001e3" + row[1:], 1: lambda row: "Source,CH1" + row[1:]}
SCOPES = {
    "Tektronix MSO": (
        "Model,MSO54\n\nHorizontal Units,s\nSample Interval,2e-06\nRecord Length,1001\n,,\nTIME,CH1,CH2\n"
        + rows("{t:.8e},{a},{b}"),
        STEREO,
    ),
    "Tektronix TDS": (with_lines(rows(",,,{t:16.12f},{a:12.7f},"), TEKTRONIX_SETTINGS), MONO),
    "Tektronix side by side": (rows(",,,{t:.9f},{a},,,,,{t:.9f},{b},"), STEREO),
    "Keysight": (
        "x-axis,1,2\nsecond,Volt,Volt\n-1.002E-03,,\n" + rows("{t:+.5E},{a:+.9E},{b:+.9E}"),
        np.vstack([[0, 0], STEREO]),
    ),
    "Rigol numbered": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.0e-03,2.0e-06\n" + rows("{n},{a},{b},"),
        STEREO,
    ),
    "Rigol without an axis": ("CH1(V),t0 =-1e-03s, tInc = 2e-06,\n" + rows("{a},,"), MONO),
    "Siglent": (
        "Record Length,Analog:1001\nSample Rate,1000000000.0\nSecond,Volt\n" + rows("{t:.11f},{a}"),
        MONO,
    ),
    "LeCroy": (
        "LECROY,1,Waveform\nSegments,1,SegmentSize,1001\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,01-Jan-2024 10:00:00,0\nTime,Ampl\n" + rows("{t:.7g},{a}"),
        MONO,
    ),
    "PicoScope": ("Time,Channel A,Channel B\n(ms),(mV),(V)\n\n" + rows("{t:.8f},{mv},{b}", 2e-3, -1), STEREO),
    "PicoScope in German": (
        "Zeit;Kanal A\n(µs);(V)\n\n" + rows("{t:.3f};{a}", 2, -1000).replace(".", ","),
        MONO,
    ),
    "numbers and times": ("nr\ttime\tch1\n" + rows("{n}\t{t:g}\t{a}"), MONO),
    "spaces": ("# Time [us]   Volts [mV]\n" + rows("  {t:8g}  {mv}", 2, 0), MONO),
    "quoted decimal commas": (rows('"{t:.6f}";"{a}"').replace(".", ",").replace(";", ","), MONO),
    "time last": ("A,B,Time (ms)\n" + rows("{a},{b},{t:.3f}", 2e-3), STEREO),
    "numbered channels": ("Time (ms),1,2\n" + rows("{t:.3f},{a},{b}", 2e-3), STEREO),
    "a damaged first row": ("Time (ms),A\nca. -0.002,0.5\n" + rows("{t:.3f},{a}", 2e-3, 0), MONO),
    "one column": ("Sample Rate: 500 kSa/s\n" + rows("{a}"), MONO),
    "a setting's unit": ("Sample Interval (us),2\n" + rows("{t:.6f},{a}"), MONO),
}


@pytest.mark.parametrize("scope", SCOPES)
def test_what_oscilloscopes_write(scope):
    found = read(written("a.csv", SCOPES[scope][0]))
    np.testing.assert_allclose(found.samples, SCOPES[scope][1], rtol=1e-12, strict=True)
    assert found.rate_hz == pytest.approx(500e3, rel=1e-9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_as_windows_saves_it(encoding, monkeypatch):
    pipe(monkeypatch, SCOPES["PicoScope in German"][0].replace("\n", "\r\n").encode(encoding))
    check(None, MONO, 500e3)


@pytest.mark.parametrize(
    "text",
    [rows("{a}"), rows("{a}").replace(".", ","), rows("{n},{a}"), ",".join(map(str, MONO[:, 0])) + "\n"],
)
def test_volts_alone_state_no_rate(text):
    check(written("a.txt", text), MONO, None)


def test_silence_at_the_start_does_not_decide_the_decimal_mark():
    samples = np.vstack([np.zeros((3000, 2)), STEREO])
    check(written("a.csv", rows("{a:.7g};{b:.7g}", samples=samples).replace(".", ",")), samples, None)


@pytest.mark.parametrize("digits", [".3e", ".5f", ".4g"])
def test_the_rate_comes_from_all_times_when_neighbours_print_alike(digits):
    samples = np.tile(STEREO, (40, 1))
    found = read(written("a.csv", rows(f"{{t:{digits}}},{{a}}", 1 / 2.208e6, 0, samples)))
    assert found.rate_hz == pytest.approx(2.208e6, rel=2e-5)
    assert "seconds are assumed" in found.notes
    np.testing.assert_array_equal(found.samples, samples[:, :1])


@pytest.mark.parametrize(("high", "low"), [("∞", "-∞"), ("Infinity", "-Infinity"), ("9.9E+37", "-9.9E+37")])
@pytest.mark.parametrize("missing", ["", "NaN", "9.91E+37"])
def test_a_sample_over_range_is_clipped_and_a_missing_one_is_zero(high, low, missing):
    marks = {500: high, 501: low, 502: missing}
    changes = {row + 1: f"{-1e-3 + row * 2e-6:.6e},{mark},{STEREO[row, 1]}" for row, mark in marks.items()}
    expected = STEREO.copy()
    expected[500:503, 0] = MONO.max(), MONO.min(), 0
    check(written("a.csv", with_lines(PLAIN, changes)), expected, 500e3, note="over range (2)")


@pytest.mark.parametrize("last", ["1.002e-03,0.5", "End of data\n"])
def test_a_footer_or_a_row_that_is_cut_off_ends_the_samples(last):
    check(written("a.csv", PLAIN + last), STEREO, 500e3, note="before line 1003")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_lines(PLAIN, {300: "-4e-4,oops,1"}), "line 301 reads '-4e-4,oops,1'"),
        (with_lines(PLAIN, {300: ""}), "from -0.000404 to -0.0004 at sample 299"),
        (with_lines(rows("{n},{a}"), {300: ""}), "from 299 to 301"),
        (PLAIN + rows("{t:.6e},{a},{b}"), "at sample 1001"),
        ("Time,V\n" + rows("0.0,{a}"), "do not rise"),
        ("Model,DS1054\nTime,CH1\n", "without rows of plain numbers"),
        (2 * (",".join(map(str, MONO[:, 0])) + "\n"), "side by side"),
        (with_lines(PLAIN, {300: "nan,0,0"}), "line 301 "),
        (rows("{t:.3f} ms,{a}", 2e-3), "units in the header"),
        (rows("{a}", samples=np.tile([[1, 0], [-1, 0]], (9, 1))).replace("-1", "(1)") + 9 * "1\n", "line 2 "),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_text_that_cannot_be_used_gets_the_reason(text, message):
    assert message in refusal(written("a.csv", text))


def test_a_damaged_row_far_down_is_named_by_its_line():
    text = with_lines(rows("{a},{b}", samples=np.tile(STEREO, (40, 1))), {39_000: "oops"})
    assert "line 39001 " in refusal(written("a.csv", text))


# ---- any format ----


@pytest.mark.parametrize(("ending", "compress"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_any_file_may_be_compressed(ending, compress):
    check(written(f"a.csv.{ending}", compress.compress(PLAIN.encode())), STEREO, 500e3)
    check(written(f"a.f64.{ending}", compress.compress(MONO.tobytes())), MONO, None, note="no header")


def test_a_zip_file_may_hold_any_single_recording():
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/a.wav", audio())
    check("a.zip", STEREO)


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


NOISE = np.random.default_rng(2).bytes(5000)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        *((name, NOISE, "damaged") for name in ("a.wav", "a.npy", "a.mat", "a.sigmf", "a.csv", "a.flac")),
        ("a.bin", NOISE, "such as .f32"),
        ("a.txt", b"text", "is not a SigMF archive, or a WAV"),
        ("a.wav", b"", "is empty"),
        ("a.wav", audio()[:30], "damaged or cut off"),
        ("a.wav", audio(STEREO[:0]), "holds no samples"),
        ("a.au", audio(STEREO[:0], file_format="AU") + 2 * NOISE, "its header states no samples"),
        ("a.npy", npy(MONO)[:-1], "cut off before the end"),
        ("a.npy", npy(np.array([None])), "holds object values"),
        ("a.npy", npy(np.zeros((20, 20))), "shape (20, 20)"),
        ("a.npy", npy(np.append(np.ones(10**6, np.complex64), 1j)), "complex"),
        ("a.cf32", STEREO.astype("<f4").tobytes(), "complex"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + NOISE, "save it with -v7"),
        ("a.sigmf-data", b"", "no such file as a.sigmf-meta"),
        ("a.sigmf-meta", metadata(dataset="b.wav"), "no such file as b.wav"),
        ("a.csv.gz", gzip.compress(PLAIN.encode())[:-100], "damaged or cut off"),
        ("a.gz", gzip.compress(gzip.compress(gzip.compress(audio()))), "unpack it first"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_that_cannot_be_used_gets_the_reason(name, content, message):
    assert message in refusal(written(name, content))


def test_a_name_that_is_no_file_gets_the_reason(monkeypatch):
    assert "no such file" in refusal("a.wav")
    assert "folder" in refusal(".")
    pipe(monkeypatch, b"")
    assert "is empty" in refusal(None)
    monkeypatch.setattr(sys.stdin.buffer, "isatty", lambda: True)
    assert "terminal" in refusal(None)


def test_a_full_temporary_folder_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
    assert "TMPDIR" in refusal(written("a.csv", PLAIN))


@pytest.mark.parametrize(
    ("name", "content"), [("a.wav", audio()), ("a.npy", npy(STEREO))], ids=["wav", "npy"]
)
def test_a_file_that_shrinks_while_it_is_open(name, content):
    with open_recording(Path(written(name, content))) as recording:
        os.truncate(name, 500)
        with pytest.raises(InputError, match=r"^the file became shorter"):
            recording.read(range(1000))


def test_an_error_of_the_caller_passes_unchanged():
    with pytest.raises(InputError, match=r"^mine$"), open_recording(Path(written("a.wav", audio()))):
        raise InputError("mine")


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
@pytest.mark.parametrize(
    ("name", "header"), [("a.sigmf-data", b""), ("a.wav", audio(MONO[:0], "FLOAT"))], ids=["", ""]
)
def test_a_file_of_five_gigabytes_takes_little_memory(name, header):
    written("a.sigmf-meta", metadata())
    length = 1_250_000_000
    with Path(name).open("wb") as file:
        file.write(header)
        file.seek(4 * (length - len(MONO)), os.SEEK_CUR)
        file.write(MONO.astype("<f4").tobytes())
    tracemalloc.start()
    try:
        with open_recording(Path(name)) as recording:
            np.testing.assert_array_equal(recording.read(range(length - len(MONO), length)), MONO)
        assert (recording.length, tracemalloc.get_traced_memory()[1] < 10**7) == (length, True)
    finally:
        tracemalloc.stop()
        Path(name).unlink()


# ---- writing ----


@pytest.mark.parametrize("suffix", WRITTEN_SUFFIXES)
def test_what_is_written_is_read_back(suffix):
    volts = np.random.default_rng(3).normal(size=20_001).astype(np.float32)
    rate_hz = 2.208e6 if suffix == ".wav" else 1e12
    files, unit_v = waveform_contents(Path(f"a{suffix}"), suffix, volts.copy(), rate_hz, "")
    for path, pieces in files.items():
        path.write_bytes(b"".join(pieces))
    found = read(f"a{suffix}")
    np.testing.assert_allclose(found.samples[:, 0] * unit_v, volts, rtol=3e-7 if suffix == ".wav" else 1e-8)
    assert found.rate_hz == (None if suffix in (".npy", ".f32") else pytest.approx(rate_hz, rel=1e-11))


@pytest.mark.parametrize("rate_hz", [2**30, 50e9, 1000.5])
def test_a_rate_that_wav_cannot_state_is_refused(rate_hz):
    with pytest.raises(InputError, match="write SigMF instead"):
        waveform_contents(Path("a.wav"), ".wav", np.ones(2, np.float32), rate_hz, "")
