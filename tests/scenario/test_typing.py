"""Scenario files as people type and save them: read right, or refused with file, line, key and remedy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmtsim
from dmtsim.dsp.units import parse_quantity
from dmtsim.scenario.schema.lookup import all_keys
from dmtsim.scenario.schema.settings import Settings

TEXT = """\
# Büro, 2. Stock
Name: Büro
PROFILE: ADSL2+ Down
channel:
  segments:
    - {cable: 26 AWG, length: 9 kft}
    - {cable: 24AWG, length: 120m, bridged_tap: Yes}
noise:
  awgn: –140 dBm/Hz
  impulses: {type: REIN, rate: 0.1 kHz, duration: 100 µs}
loading: {rate: 2.208e6}
equalizer: Min_ISI
stop: {bits: 1e9, errors: 1_000}
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, *overrides):
        (tmp_path / "s.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return dmtsim.load_scenario(tmp_path / "s.yaml", overrides)

    return write_and_load


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_every_encoding_reads_alike(load, encoding, newline):
    keys = load(TEXT.replace("\n", newline).encode(encoding)).resolved()
    assert (keys["name"], keys["description"], keys["profile"]) == (
        "Büro",
        "Büro, 2. Stock",
        "adsl2plus-down",
    )
    assert keys["channel"]["segments"] == [
        {"cable": "26awg", "length": 2743.2, "bridged_tap": False},
        {"cable": "24awg", "length": 120, "bridged_tap": True},
    ]
    assert keys["noise"]["awgn"] == -140
    assert keys["noise"]["impulses"] == [
        {"type": "rein", "rate": 100, "duration": 1e-4, "psd": -90, "start": 1e-3}
    ]
    assert keys["loading"] == {"mode": "max-margin", "rate": 2_208_000, "gap": 9.8}
    assert keys["equalizer"]["type"] == "min-isi"
    assert keys["stop"] == {"errors": 1000, "bits": 10**9}


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [
        ("1e-7", "", 1e-7),
        ("010", "", 10),
        ("+.5", "", 0.5),
        ("1 000 000", "", 1e6),
        ("6dB", "dB", 6),
        ("6\u00a0DB", "dB", 6),
        ("\u22126 dB", "dB", -6),
        ("1e\u22123", "s", 1e-3),
        ("-140 dBm / Hz", "dBm/Hz", -140),
        ("9 KFT", "m", 2743.2),
        ("1.104 mhz", "Hz", 1.104e6),
        ("6 Mbps", "bit/s", 6e6),
        ("640 kb/s", "bit/s", 64e4),
        ("2 min", "s", 120),
        ("100 \u03bcs", "s", 1e-4),
    ],
)
def test_quantities(typed, unit, value):
    assert parse_quantity(typed, unit) == value


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{', '.join([f'*{a}'] * 9)}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)
REFUSALS = [
    ("seed: 1\nSeed: 2", "line 2: seed: given twice, first on line 1"),
    ("seed: 1\nchanel: csa6", "line 2: chanel: unknown key; did you mean 'channel'"),
    ("noise:\n  boots: 3", "line 2: noise.boots: unknown key; did you mean 'boost'"),
    ("noise:\nboost: 3", "line 2: boost: unknown key; did you mean 'noise.boost'"),
    (
        "channel:\n  segments:\n  - {lenght: 3}",
        "line 3: channel.segments.0.lenght: unknown key; did you mean 'length'",
    ),
    ("channel: csa66", "line 1: channel.loop: 'csa66' is not known; did you mean 'csa6'"),
    ("transform: mcdt", "did you mean 'mdct'"),
    ("loading:\n  margin: 6 km", "line 2: loading.margin: '6 km' has the wrong unit; use dB"),
    ("noise: {awgn: -140 dBm}", "use dBm/Hz"),
    ("noise: {awgn: 140}", "out of range; use -250 to 0 dBm/Hz"),
    ("noise:\n  awgn:", "line 2: noise.awgn: has no value"),
    ("loading: {rate: 1 MB/s}", "reads as bytes"),
    ("loading:\n  margin: 6,5", "has a comma; use a decimal point"),
    ("loading: {margin: 6,5}", "write numbers with a decimal point"),
    ("stop: {bits: 10\u2079}", "write it as 1e9"),
    (
        "sweep:\n  noise.snr: 10:2:20",
        "line 2: sweep.noise.snr: '10:2:20' is not a number; a range goes under `sweep`, as {from",
    ),
    ("noise: {snr: [10, 12]}", "list them under `sweep`"),
    ("noise: {snr: .nan}", "not a finite number"),
    ("channel: {taps: [1, NaN]}", "channel.taps.1: 'NaN' is not a finite"),
    ("channel: {taps: [0, 0]}", "all zero"),
    ("noise: {snr: 1e999}", "not a finite number"),
    ("noise: {snr: true}", "expected a number"),
    (
        "loading:\n  rate: 50 Mbit/s",
        "line 2: loading.rate: is more than this profile carries on any line; ask for at most 13320 kbit/s",
    ),
    ("loading: {mode: max-margin}", "needs `loading.rate`"),
    ("loading: {bits: 4, margin: 6}", "cannot be used together"),
    ("loading: {bits: 2.5}", "not a whole number"),
    ("noise: {awgn: -140, snr: 20}", "noise.snr: cannot be used together with `awgn`"),
    ("mapping: gray\nloading: {bits: 3}", "line 2: loading.bits: Gray QAM is square"),
    ("mapping: gray\ncoding: {trellis: on}", "use `mapping: adsl`"),
    ("coding: {reed_solomon: {n: 8, r: 16}}", "coding.reed_solomon: Reed-Solomon n is 8"),
    ("channel:\n  file: gone.csv", "line 2: channel.file: "),
    ("channel: {cable: gone.yaml, length: 1 km}", "no such file"),
    ("channel: {cable: 24awg}", "needs `length`"),
    ("channel: flat\nnoise: {crosstalk: [{type: fext, disturber: self}]}", "FEXT needs a `length`"),
    ("noise: {radio: [{frequency: 1.5 MHz}]}", "less than 1104 kHz"),
    ("profile: {tones: [[33, 300]]}", "within 1 to 255"),
    ("frontend: {splitter: {highpass: 100 Hz}}", "frontend.splitter: this filter rings"),
    ("profile: {fft_size: 500}", "use 256 or 512"),
    ("stop: {errors: none}", "would never end"),
    ("sweep:\n  noise.boost:\n  - 1\n  - x", "line 4: sweep.noise.boost.1: expected a number, not 'x'"),
    ("sweep: {noise.bost: [1]}", "sweep.noise.bost: unknown key; did you mean 'boost'"),
    ("sweep: {noise.boost: {from: 1, to: 5, step: -1}}", "check its size and sign"),
    ("sweep: {noise.boost: {from: 1, to: 5}}", "`step` is missing"),
    ("sweep: {noise.boost: {start: 1, stop: 5, step: 1}}", "sweep.noise.boost.start: unknown key"),
    ("sweep: {noise.boost: []}", "has 0 values"),
    ("sweep: {noise.snr: [1], noise.awgn: [-140]}", "cannot be used together"),
    (
        "channel: csa4\nsweep: {channel.length: [1 km]}",
        "say which one you mean, as in channel.segments.0.length",
    ),
    ("also:\n- name: b\n  noise: {snr: x}", "line 3: also.0.noise.snr"),
    ("noise:\n\tsnr: 3", "line 2: found character that cannot start any token; indent with spaces"),
    ("noise: {snr: 3\nseed: 1", "check the brackets"),
    ("channel:csa6", "with a space after the colon"),
    ("seed: 1\n---\nseed: 2", "line 3: a second document"),
    ("seed: 1\nname: a\x07", "line 2: "),
    ("seed: !!python/object/apply:builtins.len [[]]", "is not allowed"),
    ("noise: &a {crosstalk: [*a]}", "marked &a, but no such value"),
    ("sweep: {noise.boost: {from: 0, to: 10, step: 1e-9}}", "limit of 10000 points"),
    ("sweep: {seed: {from: 0, to: 200, step: 1}, noise.boost: {from: 0, to: 99, step: 1}}", "limit of 10000"),
    ("equalizer: {taps: 1e6}", "use 1 to 128"),
    pytest.param(f"channel: {{taps: {[1] * 70_000}}}", "the limit is 65536", id="taps"),
    pytest.param(BOMB, "limit of 200000 values", id="aliases"),
    pytest.param("seed: " + "[" * 30 + "]" * 30, "nested more than 20 deep", id="depth"),
    pytest.param("#" * 5_000_000, "limit of 4 MiB", id="size"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(dmtsim.InputError) as refusal:
        load(text)
    assert "s.yaml" in str(refusal.value)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("noise.boost", "expected KEY=VALUE"),
        ("noise.boost=3 m", "--set noise.boost: '3 m' has the wrong unit"),
        ("noise.bost=3", "--set noise.bost: unknown key; did you mean 'boost'"),
        ("noise.crosstalk.count=3", "as in noise.crosstalk.0.count"),
        ("noise.crosstalk.2.count=3", "there is no item 2"),
        ("sweep.seed={from: 1}", "`to` is missing"),
    ],
)
def test_a_bad_override_is_named(load, override, message):
    with pytest.raises(dmtsim.InputError) as refusal:
        load("", override)
    assert message in str(refusal.value)


def test_a_missing_scenario_suggests_a_name():
    with pytest.raises(dmtsim.InputError, match="did you mean 'quickstart'"):
        dmtsim.load_scenario("quikstart")


def test_a_file_in_utf_8_with_a_byte_of_windows_1252(load):
    assert load("name: Büro ".encode() + "é".encode("cp1252")).name == "Büro é"


def test_anchors_and_merges_work(load):
    text = "channel:\n  segments:\n  - &piece {cable: 24awg, length: 1 km}\n  - {<<: *piece, length: 2 km}"
    assert load(text).resolved()["channel"]["segments"][1] == {
        "cable": "24awg",
        "length": 2000,
        "bridged_tap": False,
    }


def test_numpy_values_in_a_dict():
    scenario = dmtsim.load_scenario(
        {
            "channel": {"taps": np.array([1, 0.9])},
            "sweep": {"seed": np.arange(2), "noise.snr": (np.float32(1.5),)},
        }
    )
    assert scenario.axes == {"seed": [0, 1], "noise.snr": [1.5]}


WORDS = st.sampled_from(
    ["", "none", "auto", "true", "ideal", "flat", "2", "-3", "1e3", "5 km", "x.yaml", "self", "fext"]
)
VALUES = st.recursive(
    WORDS | st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["from", "length", "type", "n", "0"]), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = [".".join(map(str, path)) for path, _ in all_keys(Settings)] + ["name", "description", "also", "sweep"]


@pytest.mark.slow
@settings(max_examples=600)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2), st.booleans())
def test_any_value_at_any_key_is_read_or_refused(values, swept):
    try:
        scenario = dmtsim.load_scenario({"sweep": values}) if swept else dmtsim.load_scenario({}, values)
    except dmtsim.InputError as refusal:
        assert str(refusal).startswith(("scenario", "override", "--set"))
    else:
        again = dmtsim.load_scenario(scenario.resolved())
        assert [point.identity for point in again.points()] == [point.identity for point in scenario.points()]
