"""A part of `make soak`, and proof that its checks can fail."""

from dataclasses import replace

import numpy as np
import pytest

import dmtsim
from benchmarks.soak.answers import budget, verdict
from benchmarks.soak.binder_rules import alone, joint_snr, paths, targets, vectoring
from benchmarks.soak.checks import CHECKS, examine
from benchmarks.soak.decoders import decoders
from benchmarks.soak.errors import impulses, margin
from benchmarks.soak.other_ways import estimate, own_data, real_channel
from benchmarks.soak.rates import delay, reaches
from benchmarks.soak.scenarios import FIRST_WITH_BINDERS, draw
from benchmarks.soak.spectrum import spectrum
from benchmarks.soak.subject import Subject
from dmtsim.bench import training as bench
from dmtsim.binder import spectra
from dmtsim.binder import training as binder_training
from dmtsim.binder.medium import BinderMedium
from dmtsim.binder.neighbours import ToneNoise
from dmtsim.link import counting
from dmtsim.link.chain import Passage
from dmtsim.link.importance.windows import BiasedNoise
from dmtsim.link.timeline import responses
from dmtsim.modem import training
from dmtsim.modem.profile import Profile
from dmtsim.modem.recording.courses import Course
from dmtsim.scenario.binder import BinderParts
from dmtsim.scenario.schema.noise import NoiseKeys

WITH_DECODERS, WITH_BINDERS = range(44003, 44020, 4), (44821, 44889)
TYPICAL = {"preset": "typical", "profile": "adsl2-down", "channel": {"length": 3500}}
LONG_PREFIX = {"profile": {"base": "adsl2-down", "cyclic_prefix": 256}, "channel": {"length": 800}}
REIN = TYPICAL | {
    "coding": {"inp": 2, "max_delay": 8e-3},
    "noise": {"impulses": [{"rate": 100, "duration": 100e-6, "psd": -90}]},
}


def binder(*lines, offset=0, **methods):
    """Two upstream lines, unless others are given, which are quick to set up."""
    coupling = {"model": "worst-case", "offset": offset, "seed": 1}
    keys = {"profile": "adsl2-up", "channel": {"length": 3000}, "noise": {"awgn": -105}, "training": 1024}
    return keys | {"binder": {"lines": [*lines] or [{}, {}], "coupling": coupling, **methods}}


def hide_noise(monkeypatch, hidden_db):
    """In the counted blocks alone, so that neither training nor the margin test meets it."""
    honest = counting.Blocks.passage

    def passage(*arguments):
        found = honest(*arguments)
        return Passage(found.chain.but(boost_db=found.chain.path.medium.boost_db + hidden_db), found.state)

    monkeypatch.setattr(counting.Blocks, "passage", passage)


@pytest.mark.slow
@pytest.mark.parametrize("number", [*range(2, 32), *WITH_DECODERS, *WITH_BINDERS])
def test_what_must_always_be_true(number):
    # An estimate beside a count takes longer than all other checks together.
    findings = examine(number, [name for name in CHECKS if name != "estimate" or number % 6 == 0])
    assert {name: each.remark for name, each in findings.items() if not each.passed} == {}


@pytest.mark.parametrize("hidden_db", [0, 1, 25])
def test_hidden_noise_fails_the_margin_whatever_the_notes_say(monkeypatch, hidden_db):
    hide_noise(monkeypatch, hidden_db)
    assert margin(Subject(TYPICAL)).passed == (hidden_db == 0)


@pytest.mark.parametrize("hidden_db", [0, 4])
def test_hidden_noise_fails_an_assumed_margin(monkeypatch, hidden_db):
    hide_noise(monkeypatch, hidden_db)
    keys = {"channel": {"length": 4000}, "loading": {"test_bits": 1e6}, "coding": {"code": "ldpc"}}
    assert decoders(Subject(keys)).passed == (hidden_db == 0)


def test_a_part_that_the_budget_lacks_is_found(monkeypatch):
    keys = {"frontend": {"adc_bits": 11}}
    assert budget(Subject(keys)).passed
    monkeypatch.setattr(
        "dmtsim.link.explaining.budget._stripped", lambda chain: [("noise", chain.but(adc=None, noise=()))]
    )
    assert not budget(Subject(keys)).passed


def test_a_wrong_cause_is_found(monkeypatch):
    assert verdict(Subject({})).passed
    monkeypatch.setattr("dmtsim.link.explaining.cause._silenced", lambda *_: lambda trial: trial)
    assert not verdict(Subject({})).passed


@pytest.mark.slow
def test_impulses_that_move_bits_are_found(monkeypatch):
    assert impulses(Subject(REIN)).passed
    monkeypatch.setattr(responses, "steady_noise", lambda squares: (squares.mean(axis=0), len(squares)))
    assert not impulses(Subject(REIN)).passed


@pytest.mark.slow
def test_only_impulses_beyond_the_protection_are_excused():
    for duration_s, rate_hz, is_judged in ((500e-6, 50, True), (1.2e-3, 50, False), (100e-6, 400, False)):
        keys = REIN | {"noise": {"impulses": [{"rate": rate_hz, "duration": duration_s}]}}
        assert (impulses(Subject(keys)) is not None) == is_judged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "name", "planted", "limit"),
    [
        (
            {"base": "vdsl2-8a-up", "back_off": "etsi-c"},
            "max_gains",
            lambda p: 1.78 + 0 * p.data_tones,
            "back-off",
        ),
        ({"base": "vdsl2-8a-up", "back_off": "etsi-a"}, "side_lobe_cut", lambda _: 1.0, "back-off"),
        ({"max_power": 10}, "data_power_w", lambda _: 0.012, "max_power"),
        ({"max_gain": 0}, "max_gains", lambda p: np.full(p.data_tones.size, 1.78), "the PSD"),
    ],
)
def test_a_spectrum_beyond_a_limit_is_found(monkeypatch, profile, name, planted, limit):
    line = {"channel": {"length": 30}, "noise": {"awgn": -90 if name == "side_lobe_cut" else -120}}
    keys = {"profile": profile} | (line if "back_off" in profile else {})
    assert spectrum(Subject(keys)).passed
    monkeypatch.setattr(Profile, name, property(planted))
    finding = spectrum(Subject(keys))
    assert not finding.passed
    assert limit in finding.remark


@pytest.mark.parametrize(
    ("own_seed_bps", "other_seeds_bps", "rival_bps", "passes"),
    [(960e3, 960e3, 1e6, False), (960e3, 990e3, 1e6, True), (32e3, 32e3, 40e3, True)],
)
def test_a_rate_that_falls_short_on_other_seeds_too_is_found(
    own_seed_bps, other_seeds_bps, rival_bps, passes
):
    def ours(seed=None):
        return {"net_rate_bps": other_seeds_bps if seed else own_seed_bps}

    finding = reaches(Subject({}), ours, lambda seed=None: {"net_rate_bps": rival_bps})
    assert (finding.passed, finding.was_repeated) == (passes, own_seed_bps == 960e3)


@pytest.mark.slow
def test_a_search_that_misses_the_best_delay_is_found(monkeypatch):
    keys = {"channel": {"length": 3000}, "equalizer": {"type": "mmse", "taps": 2}}
    assert delay(Subject(keys)).passed
    honest = training.likely_delays
    monkeypatch.setattr(training, "likely_delays", lambda *given: honest(*given)[:12])
    assert not delay(Subject(keys)).passed


@pytest.mark.slow
def test_an_estimate_that_is_four_times_too_low_is_found(monkeypatch):
    keys, honest = {"noise": {}}, BiasedNoise.weights
    assert estimate(Subject(keys)).passed
    monkeypatch.setattr(BiasedNoise, "weights", lambda *given: honest(*given) / 4)
    assert not estimate(Subject(keys)).passed


def test_a_recording_whose_clock_is_misjudged_is_found(monkeypatch):
    keys, honest = {"clock": {"offset": 90}}, Course.slope_at
    assert own_data(Subject(keys)).passed
    monkeypatch.setattr(Course, "slope_at", lambda course, time: 1.5 * honest(course, time))
    assert not own_data(Subject(keys)).passed


def test_a_trained_scenario_that_promises_too_much_is_found(monkeypatch):
    keys, honest = {"profile": "adsl-up", "noise": {"awgn": -80}}, bench._noise_keys
    assert real_channel(Subject(keys)).passed
    monkeypatch.setattr(bench, "_noise_keys", lambda noise_w_hz, profile: honest(noise_w_hz / 30, profile))
    monkeypatch.setattr(bench, "_with_unexplained", lambda noise_w_hz, *_: noise_w_hz)
    assert not real_channel(Subject(keys)).passed


def test_a_quarter_of_the_later_scenarios_are_binders():
    numbers = range(FIRST_WITH_BINDERS - 20, FIRST_WITH_BINDERS + 20)
    assert [each for each in numbers if "binder" in draw(each)] == list(numbers[21::4])


@pytest.mark.slow
def test_hidden_noise_on_the_second_line_alone_fails_the_margin(monkeypatch):
    keys, honest = binder({}, {"rate": 256e3}, offset=-20), counting.counting
    assert margin(Subject(keys)).passed
    second = dmtsim.build_link(keys).lines[1].chain.key

    def count(passage, *arguments):
        louder = passage.chain.but(boost_db=passage.chain.path.medium.boost_db + 3)
        return honest(Passage(louder, passage.state) if louder.key == second else passage, *arguments)

    monkeypatch.setattr(counting, "counting", count)
    finding = margin(Subject(keys))
    assert not finding.passed
    assert finding.remark.startswith("line 2")


@pytest.mark.slow
def test_a_precoder_that_sends_above_the_mask_is_found(monkeypatch):
    keys = binder({}, {}, {}, {}, offset=32, vectoring={"type": "zf"}) | {
        "profile": "adsl2-down",
        "channel": {"length": 1500},
        "noise": {},
    }
    assert spectrum(Subject(keys)).passed
    monkeypatch.setattr(binder_training, "lowered", lambda profile, _levels: profile)
    finding = spectrum(Subject(keys))
    assert not finding.passed
    assert "the PSD" in finding.remark


def stronger_when_joined(monkeypatch):
    honest = BinderMedium.by_samples
    monkeypatch.setattr(BinderMedium, "by_samples", lambda *given: 1.15 * honest(*given))


def weaker_by_tones(monkeypatch):
    honest = ToneNoise.add_to
    monkeypatch.setattr(ToneNoise, "add_to", lambda noise, *given: honest(noise.scaled(0.5), *given))


def noise_left_out(monkeypatch):
    honest = BinderParts.lines

    def lines(parts):
        return honest(replace(parts, settings=parts.settings.model_copy(update={"noise": NoiseKeys()})))

    monkeypatch.setattr(BinderParts, "lines", lines)


def estimate_of_the_wrong_sign(monkeypatch):
    honest = binder_training.estimate_coupling
    monkeypatch.setattr(binder_training, "estimate_coupling", lambda *given: -honest(*given))


def half_the_target(monkeypatch):
    honest = spectra._needs

    def needs(*given):
        gap_db, bits = honest(*given)
        return gap_db - 20, bits and bits // 2

    monkeypatch.setattr(spectra, "_needs", needs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "keys", "plant"),
    [
        (joint_snr, binder(offset=25, path="samples"), stronger_when_joined),
        (paths, binder(offset=10) | LONG_PREFIX, weaker_by_tones),
        (alone, binder(offset=-20), noise_left_out),
        (vectoring, binder(offset=25, vectoring={"type": "zf"}), estimate_of_the_wrong_sign),
        (targets, binder({"rate": 512e3}, {}, balancing="iwf"), half_the_target),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_each_rule_for_binders_finds_its_fault(monkeypatch, rule, keys, plant):
    assert rule(Subject(keys)).passed
    plant(monkeypatch)
    assert not rule(Subject(keys)).passed
