"""Every pair of features works together, or stands in the one table of conflicts."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

import dmtsim
from dmtsim.plugins import registry
from dmtsim.scenario.combinations import CONFLICTS, Outcome
from dmtsim.transforms import registry as transform_registry
from dmtsim.transforms.numpy_fft import NumpyTransform

# Few tones and a short training keep some 500 links quick.
BASE = {
    "profile": "adsl2-up",
    "channel": {"length": 3000},
    "noise": {"awgn": -100},
    "equalizer": {"taps": 8},
    "training": 512,
    "stop": {"symbols": 600},
}
# These act between the transmitter's samples and the receiver's, so `propagate` must show them.
ON_THE_LINE = {
    "clock": {"clock": {"offset": 80}},
    "echo": {"echo": 256},
    "timeline": {"timeline": {"duration": 0.3, "events": [{"at": 0.01, "boost": 1}]}},
    "impulses": {"noise.impulses": [{"psd": -115, "rate": 200}]},
    "radio": {"noise.radio": [{"frequency": 70e3, "power": -85}]},
    "crosstalk": {"noise.crosstalk": [{"type": "next", "disturber": "isdn", "count": 1}]},
    "own noise": {"noise.sources": ["pair-test-hiss"]},
    "own receive stage": {"stages.receive": ["pair-test-gain"]},
    "ADC": {"frontend.adc_bits": 13},
    "DAC": {"frontend.dac_bits": 13},
    "receive filter": {"frontend.receive_filter": {"order": 2}},
    "no loop": {"channel": {"taps": [0.02, 0.004]}},
}
# The first line is like the scenario's `channel`.
TWO_LINES = {"lines": [{}, {"length": 2500}], "coupling": "worst-case"}
BINDERS = {
    "binder": {"binder": TWO_LINES},
    "balanced": {"binder": TWO_LINES | {"balancing": "iwf"}},
    "vectored": {"binder": TWO_LINES | {"vectoring": "zf"}},
}
FEATURES = ON_THE_LINE | {
    "importance": {"estimator": "importance"},
    "find": {"find": {"key": "noise.boost", "ber": 1e-3, "tolerance": 1}, "stop": {"symbols": 20_000}},
    "ideal": {"training": "ideal"},
    "own transmit stage": {"stages.transmit": ["pair-test-gain"]},
    "own transform": {"transform": "pair-test-transform"},
    "fixed point": {"transform": {"wordlength": 18}},
    "own loading": {"loading.mode": "pair-test-loading"},
    "per-tone": {"equalizer": {"type": "per-tone", "taps": 4}},
    "windows": {"profile.transmit_window": 1, "profile.receive_window": 1},
    "gray": {"mapping": "gray"},
    "trellis": {"coding.trellis": True},
    "Reed-Solomon": {"coding.reed_solomon": {"n": 60, "r": 6}, "coding.interleaver_depth": 8},
    "inp": {"coding.inp": 1, "coding.max_delay": 16e-3},
    "retransmission": {"coding.retransmission": {"inp": 10}},
    "LDPC": {
        "coding.code": {"type": "ldpc", "options": {"matrix": "ira-240-160"}},
        "loading.test_bits": 1e6,
    },
    "own code": {"coding.code": "pair-test-code"},
    "own detector": {"detector": "pair-test-detector"},
    "preset": {"preset": "typical"},
    "rate": {"loading.rate": 256e3},
    "bits": {"loading.bits": 2},
    "ebn0": {"noise.ebn0": 45, "loading.bits": 2},
    "ebn0 alone": {"noise.ebn0": 45},
    **BINDERS,
}
# Each group gives one setting in different ways, so its members are alternatives and not pairs.
ALTERNATIVES = [
    {"own transform", "fixed point"},
    {"Reed-Solomon", "inp", "retransmission"},
    {"LDPC", "own code"},
    {"no loop", *BINDERS},  # lines without a loop need a coupling file, which the soak test draws
    {"rate", "bits", "ebn0", "own loading"},
    {"ebn0", "ebn0 alone", "bits"},
]
PAIRS = [pair for pair in combinations(FEATURES, 2) if not any(set(pair) <= each for each in ALTERNATIVES)]
# These only serve as examples of a refusal or a note, and are not paired with the others.
LONE_EXAMPLES = {
    "pilot recovery": {"clock": {"recovery": "pilot"}},
    "free and judged": {"clock": {"recovery": "none", "offset": 1}, "expect": {"ber": 1e-5}},
    "free and unsteered": {"clock": {"recovery": "none", "steer": False}},
    "thp": {"binder": TWO_LINES | {"vectoring": "thp"}},
    "errors intended": {"loading.ber": 1e-5, "loading.margin": 6},
    "errors intended for long": {"loading.ber": 1e-3, "loading.margin": 6, "timeline.duration": 10},
}
DATA = bytes(range(256)) * 4
TONE_RAD = 0.9  # for each sample


class DoubleRounding(NumpyTransform):
    def ifft(self, tones):
        return super().ifft(tones).astype(np.float32).astype(float)


class ParityCheck:
    """Wagner's decoder: if the check fails, the least certain bit is changed."""

    n, k = 11, 10

    def encode(self, bits):
        return np.column_stack([bits, bits.sum(axis=1) % 2])

    def decode(self, llrs):
        bits = llrs < 0
        bits[np.arange(len(bits)), np.abs(llrs).argmin(axis=1)] ^= bits.sum(axis=1) % 2 == 1
        return bits[:, :-1]


class Scaling:
    """It needs its training: an untrained object gives back zeros."""

    gain = 0.0

    def train(self, received, sent):
        self.gain = np.median(np.abs(sent)) / np.median(np.abs(received)) > 0.5

    def __call__(self, points):
        return self.gain * points


@pytest.fixture(autouse=True)
def plugins(monkeypatch):
    monkeypatch.setattr(registry, "_plugins", {})
    monkeypatch.setattr(transform_registry, "_registered", {})
    dmtsim.register_noise("pair-test-hiss", lambda time_s, rng: 1e-4 * rng.standard_normal(time_s.size))
    dmtsim.register_stage("pair-test-gain", lambda samples: 0.9 * samples)
    dmtsim.register_loading("pair-test-loading", lambda snr_db: 2 * (snr_db > 25))
    dmtsim.register_transform("pair-test-transform", DoubleRounding)
    dmtsim.register_code("pair-test-code", ParityCheck)
    dmtsim.register_detector("pair-test-detector", Scaling)


def scenario(*names):
    keys = {key: value for name in names for key, value in (FEATURES | LONE_EXAMPLES)[name].items()}
    return dmtsim.load_scenario(BASE, keys)


@cache
def heard(*names):
    """What arrives of one fixed tone, which is far above the noise. None if the scenario is refused."""
    try:
        link = dmtsim.build_link(scenario(*names))
    except dmtsim.InputError:
        return None
    preamble = -link.own_data().start  # impulses and timelines begin after it
    return link.propagate(np.sin(TONE_RAD * np.arange(-preamble, 30_000)))[preamble : preamble + 29_000]


def tone_frequency(samples):
    """In radians for each sample, from the turn of the tone's phase between two halves of the samples."""
    halves = (samples * np.exp(-1j * TONE_RAD * np.arange(samples.size))).reshape(2, -1)
    first, second = halves @ np.hanning(halves.shape[1])
    return TONE_RAD + np.angle(second / first) / halves.shape[1]


def conflicts_of(*names):
    """The codes of the table's rows that apply. Everything else about these features must work."""
    try:
        loaded = scenario(*names)
    except dmtsim.InputError as error:
        refusals = [row for row in CONFLICTS if row.outcome == Outcome.REFUSED]
        codes = {row.code for row in refusals if row.reason.split("{")[0] in str(error)}
        assert codes, f"refused outside the table: {error}"
        return codes
    link, [point] = dmtsim.build_link(loaded), dmtsim.run(loaded, workers=1, progress=False).points
    said = {getattr(note, "code", "") for note in (*link.summary()["notes"], *link.open_loop_notes)}
    rows = [row for row in CONFLICTS if row.code in said]
    margin_db = link.summary()["margin_db"] or link.summary()["assumed_margin_db"]
    is_sought = not ("own code" in names and {"bits", "ebn0"} & set(names))
    assert margin_db > 3 if is_sought else margin_db is None
    if "find" in names:
        assert point["found"]["value"] > (margin_db or 0) - 1
    else:
        assert max(line["ber"] for line in point.get("lines", [point])) < 1e-7
    if "importance" in names and not any(row.outcome == Outcome.COUNTED for row in rows):
        # Whether the errors can be estimated also depends on the level of the noise, so it is raised.
        louder = dmtsim.build_link(loaded, {"noise.boost": link.summary()["margin_db"] + 1})
        assert louder.summary().get("estimator") == "importance", louder.summary()["notes"]
    assert link.send(DATA) == DATA
    assert link.receive(link.propagate(link.transmit(DATA))) == DATA
    signals = link.signals(200)
    measured = np.mean(np.abs(signals.unit_equalized - signals.unit_points) ** 2, axis=0)
    assert np.median(measured * link.chain.snr) < 2
    for name, others in ((names[0], names[1:]), (names[-1], names[:-1])):
        if name in ON_THE_LINE and (without := heard(*others)) is not None:
            assert not np.array_equal(heard(*names), without), f"propagate ignores {name}"
    if "clock" in names:
        # A clock also changes start-up, so other samples prove nothing. The tone's frequency must change.
        assert tone_frequency(heard(*names)) / TONE_RAD == pytest.approx(1 - 80e-6, abs=4e-6)
    return {row.code for row in rows}


@pytest.mark.slow
@pytest.mark.parametrize("first", list(dict.fromkeys(first for first, _ in PAIRS)))
def test_each_pair_works_or_is_in_the_table(first):
    failures = {}
    for pair in (each for each in PAIRS if each[0] == first):
        try:
            conflicts_of(*pair)
        except (AssertionError, dmtsim.InputError) as error:
            failures[pair] = str(error)[:400]
    assert failures == {}


EXAMPLES = {
    "estimate-needs-gaussian-noise": ("importance", "impulses"),
    "estimate-needs-linear-stages": ("importance", "own transmit stage"),
    "estimate-needs-exact-transform": ("importance", "fixed point"),
    "estimate-needs-independent-symbols": ("importance", "clock"),
    "estimate-needs-known-errors": ("importance", "own code"),
    "estimate-needs-single-tries": ("importance", "retransmission"),
    "open-loop-has-no-repeats": ("retransmission",),
    "intended-errors-cost-repeats": ("retransmission", "errors intended"),
    "retransmission-beyond-the-standard": ("retransmission",),
    "trellis-gives-hard-decisions": ("trellis", "own detector"),
    "ideal-needs-linear-stages": ("ideal", "own receive stage"),
    "ideal-leaves-out-rounding": ("ideal", "fixed point"),
    "ideal-leaves-out-clipping": ("ideal", "DAC"),
    "open-loop-keeps-first-table": ("timeline",),
    "find-needs-steady-ber": ("find", "timeline"),
    "verdict-needs-steady-ber": ("free and judged",),
    "given-rate-does-not-adapt": ("timeline", "rate"),
    "intended-errors-retrain": ("timeline", "errors intended for long"),
    "pilot-recovery-needs-pilot": ("pilot recovery",),
    "unsteered-clock-needs-loop": ("free and unsteered",),
    "trellis-needs-standard-labels": ("gray", "trellis"),
    "echo-needs-loop": ("echo", "no loop"),
    "ebn0-needs-given-bits": ("ebn0 alone",),
    "balancing-needs-free-bits": ("balanced", "bits"),
    "thp-needs-joint-transmitters": ("thp",),
    "canceller-needs-one-clock": ("vectored", "clock"),
    "open-loop-has-one-line": ("binder",),
}


@pytest.mark.parametrize("row", CONFLICTS, ids=lambda row: row.code)
def test_each_row_of_the_table_applies_to_some_link(row):
    names = EXAMPLES[row.code]
    on_every_timeline = (
        {"open-loop-keeps-first-table"} if "timeline" in names and "find" not in names else set()
    )
    on_every_upstream = {"open-loop-has-no-repeats", "retransmission-beyond-the-standard"}
    expected = {row.code} | on_every_timeline | (on_every_upstream if "retransmission" in names else set())
    assert conflicts_of(*names) == expected


@pytest.mark.parametrize(
    "pair",
    [
        ("importance", "ADC"),
        ("importance", "preset"),
        ("importance", "echo"),
        ("ideal", "echo"),
        ("clock", "echo"),
    ],
    ids=" with ".join,
)
def test_these_have_no_conflict(pair):
    assert conflicts_of(*pair) == set()
