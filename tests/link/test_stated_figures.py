"""Margin, protection, spectrum and rate are what the link says, on the inputs in cases/ and their kin."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.signal import welch

import dmtsim
from dmtsim.link.start_up.choosing import train_channel
from dmtsim.link.start_up.protection import protecting
from dmtsim.transforms.fixed.transform import FixedPointTransform

CASES = Path(__file__).parent / "cases"
TYPICAL, CROWDED = (str(CASES / "presets" / f"{name}.yaml") for name in ("typical", "crowded"))
ETSI_C = {(3.75e6, 5.2e6): (47.3, 21.14), (8.5e6, 12e6): (54, 16.29)}


def case(name):
    keys = yaml.safe_load((CASES / f"{name}.yaml").read_text())
    return keys | ({"preset": str(CASES / keys["preset"])} if "preset" in keys else {})


def summary(keys, **overrides):
    return dmtsim.build_link(
        keys, {key.replace("__", "."): each for key, each in overrides.items()}
    ).summary()


def point(keys, **overrides):
    paths = {key.replace("__", "."): value for key, value in overrides.items()}
    return dmtsim.run(keys, overrides=paths, workers=1, progress=False).points[0]


def just_inside_the_margin(keys, bits=6e7):
    return point(keys, noise__boost=summary(keys)["margin_db"] - 0.2, stop={"errors": 20, "bits": bits})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lowest_db", "highest_db"),
    [
        ("cap-margin", 19, 19.7),
        ("framing-limited-margin", 35, 36),
        ("margin-no-prefix", 3, 3.3),
        ("margin-fixed-point", 3, 3.3),
    ],
)
def test_the_margin_holds_close_up(name, lowest_db, highest_db):
    counted = just_inside_the_margin(case(name))
    assert lowest_db <= counted["margin_db"] < highest_db
    assert counted["ber_low"] < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"frontend": {"clipping": 13}},
        {"frontend": {"clipping": 12}, "coding": {"trellis": True}, "loading": {"rate": 3e6}},
        {"frontend": {"adc_bits": 16, "headroom": 12}, "channel": {"length": 1000}},
        {"frontend": {"adc_bits": 16}, "noise": {"radio": {"frequency": 99e3, "power": -20}}},
        {"transform": {"wordlength": 14}, "loading": {"margin": 1}},
        {"transform": {"backend": "split-radix", "wordlength": 16, "backoff": 12}},
        {
            "transform": {"backend": "split-radix", "wordlength": 16, "scaling": "static"},
            "profile": {"tones": [[33, 50]]},
        },
        {
            "equalizer": "none",
            "channel": {"length": 2000},
            "coding": {"trellis": True},
            "loading": {"margin": 1},
        },
        {"training": 16},
        {"training": "ideal", "frontend": {"adc_bits": 8}},
        {"profile": "adsl2plus-down", "coding": {"reed_solomon": {"n": 63, "r": 8}, "tone_ordering": True}},
    ],
    ids=[
        "clipping",
        "given rate",
        "ADC",
        "radio in the ADC",
        "fixed",
        "fixed gain",
        "static",
        "interference",
        "training",
        "ideal training",
        "short words",
    ],
)
def test_the_margin_allows_for_what_is_not_gaussian_noise(keys):
    counted = just_inside_the_margin(keys)
    assert counted["margin_db"] > 0.9
    assert counted["ber_low"] < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "length_m", "clock", "coding"),
    [
        ("adsl2-down", 2757, {"offset": 82, "steer": False}, {"trellis": True}),
        ("adsl2-up", 3500, {"jitter": "40 ns"}, {}),
        ("adsl2-up", 3500, {"jitter": "40 ns"}, {"trellis": True}),
    ],
)
def test_the_margin_allows_for_what_no_timing_loop_can_follow(profile, length_m, clock, coding):
    keys = {"profile": profile, "channel": {"cable": "0.5mm", "length": length_m}, "noise": {"awgn": -120}}
    keys |= {"frontend": {"receive_filter": {"order": 5}}, "loading": {"margin": 1}}
    counted = just_inside_the_margin(keys | {"clock": clock, "coding": coding}, bits=1.5e8)
    assert counted["margin_db"] > 0.9
    assert counted["ber_low"] < 1e-7


def test_the_allowance_for_clipping_is_not_wasteful():
    """On a line where only clipping can make errors, they come two bits above the last size with a margin."""
    keys = {"channel": "flat", "equalizer": "none", "frontend": {"clipping": 13}}
    assert [summary(keys, loading={"bits": each})["margin_db"] > 0 for each in (8, 9)] == [True, False]
    assert point(keys, loading={"bits": 10}, stop={"errors": 10, "bits": 3e8})["ber_low"] > 1e-7


@pytest.mark.slow
def test_loading_tries_a_lighter_code_on_gains_that_have_passed():
    """A table passes with room to spare at 344 kbit/s. The receiver is given, so that no other can win."""
    keys = {"preset": TYPICAL, "channel": {"cable": "24awg", "length": 2360}, "seed": 5159}
    keys |= {"profile": {"base": "vdsl2-30a-down", "cyclic_prefix": 320, "suffix": 80, "notches": "amateur"}}
    keys |= {"frontend": {"transmit_filter": True, "adc_bits": 16}}
    keys |= {"equalizer": {"type": "none", "delay": 949}}
    assert summary(keys, echo={"canceller": 512, "balance": 120})["net_rate_bps"] > 355e3


def test_a_capped_table_does_not_flee_to_tones_that_were_never_tested():
    """The echo clips in the ADC, which harms the high tones most. Training's SNR does not show that."""
    keys = {"preset": CROWDED, "channel": {"cable": "26awg", "length": 4339}, "noise": {"awgn": -150}}
    keys |= {"profile": {"base": "adsl2-down", "suffix": 4}}
    keys |= {"frontend": {"receive_filter": {"order": 3}, "headroom": 14}, "loading": {"max_rate": 512e3}}
    keys |= {"equalizer": {"type": "mmse", "taps": 8}, "mapping": "gray", "seed": 27088, "training": 8192}
    stated = summary(keys, echo={"canceller": 256, "balance": 120})
    assert stated["net_rate_bps"] > 500e3 and stated["margin_db"] > 12


FEW_TONES = {
    "profile": "adsl2-down",
    "channel": {"cable": "26awg", "length": 7100},
    "noise": {"impulses": [{"type": "rein", "rate": 23.7, "duration": 0.0005, "psd": -100}]},
    "equalizer": {"type": "mmse", "taps": 3},
    "loading": {"margin": 1},
    "coding": {"inp": 2, "max_delay": 0.016, "trellis": True},
}


@pytest.mark.parametrize(
    ("changes", "counts_on_erasures"),
    [
        ({}, False),
        (
            {
                "profile": "adsl2-up",
                "channel": {"cable": "26awg", "length": 4500},
                "equalizer": {"type": "mmse", "taps": 16},
                "noise": {"awgn": -120, "impulses": [{"type": "rein", "rate": 50, "duration": 0.0005}]},
                "coding": {"inp": 2, "max_delay": 0.008, "trellis": True},
            },
            True,
        ),
    ],
)
def test_impulses_within_inp_do_no_harm_on_few_tones(changes, counts_on_erasures):
    """The first link has delay to spare for more check bytes. The second is faster with more margin."""
    counted = point(FEW_TONES | changes, stop={"errors": 5, "symbols": 60_000})
    framing = counted["coding"]
    assert np.count_nonzero(counted["tones"]["bits"]) < 30 and framing["symbols_erased"] > 900
    assert counted["bit_errors"] == 0 and framing["protected_symbols"] >= 3
    assert (framing["protected_symbols"] > 1.5 * framing["inp_symbols"]) == counts_on_erasures
    assert (counted["margin_db"] > 4.5) == counts_on_erasures


@pytest.mark.slow
def test_loading_climbs_back_after_one_tone_has_spoilt_a_large_table():
    """The first table has one tone more than the later ones, and three times their harm."""
    keys = {"preset": TYPICAL, "channel": {"cable": "26awg", "length": 541}, "seed": 6093}
    keys |= {"profile": {"base": "vdsl2-8a-up", "transmit_window": 40}, "frontend": {"splitter": True}}
    keys |= {"equalizer": {"type": "none", "delay": 55}, "coding": {"inp": 0.5, "max_delay": "16 ms"}}
    isdn = {"type": "next", "disturber": "isdn", "count": 4}
    noise = {"awgn": -120, "crosstalk": [isdn, {"type": "fext", "disturber": "self", "count": 9}]}
    assert summary(keys, noise=noise)["net_rate_bps"] > 2.85e6


def test_less_power_escapes_clipping():
    clipped, free = summary({"frontend": {"clipping": 13}}), summary({})
    assert 1.5 < free["transmit_power_dbm"] - clipped["transmit_power_dbm"] < 3.6
    assert clipped["net_rate_bps"] > 0.85 * free["net_rate_bps"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"noise__impulses__0__duration": "250 us", "channel__length": 1000},
        {"noise__impulses__0__duration": "250 us", "frontend__receive_filter": {"order": 3}},
        {"noise__impulses__0__duration": "250 us", "loading__margin": 1, "coding__trellis": False},
    ],
    ids=["as given", "as long as inp", "ringing filter", "steady errors"],
)
def test_impulses_within_inp_lose_no_codeword(overrides):
    coding = point(case("inp-upstream"), **overrides)["coding"]
    assert coding["codewords_lost"] == 0
    assert coding["codewords_corrected"] > 500


def test_steady_errors_lessen_the_stated_protection():
    coding = {"reed_solomon": True, "interleaver_depth": 64}
    ample, scant = (summary({"coding": coding, "loading": {"margin": each}}) for each in (6, 1))
    assert ample["coding"]["protected_symbols"] == 1
    assert scant["coding"]["protected_symbols"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("timeline-one-impulse", {}),
        ("timeline-rein", {}),
        ("timeline-rein", {"noise__impulses__0__psd": -122}),
        (
            "timeline-rein",
            {"noise__impulses__0__psd": -50, "clock": {"recovery": "decisions", "feq_step": 0.01}},
        ),
    ],
)
def test_corrected_impulses_leave_a_timeline_alone(name, overrides):
    counted = point(case(name), timeline__duration=3, **overrides)
    assert (counted["bit_errors"], counted["timeline"]["events"]) == (0, [])
    assert counted["timeline"]["final_net_rate_bps"] == pytest.approx(5.43e6, rel=0.01)
    assert counted["timeline"]["final_margin_db"] > 5.4
    assert counted["coding"]["symbols_erased"] > 0


@pytest.mark.slow
@pytest.mark.parametrize(("window", "length_m"), [(64, 400), (0, 30)])
def test_the_signal_keeps_to_the_back_off(window, length_m):
    link = dmtsim.build_link(
        case("back-off-exceeded"), {"profile.transmit_window": window, "channel.length": length_m}
    )
    frequency_hz, v2_hz = welch(link.transmit(bytes(200_000)), link.sample_rate_hz, "blackmanharris", 1024)
    for (low_hz, high_hz), (a, b) in ETSI_C.items():
        inside = (low_hz + 1e5 < frequency_hz) & (frequency_hz < high_hz - 1e5)
        limit = -a + (link.summary()["electrical_length_db"] - b) * np.sqrt(frequency_hz[inside] / 1e6)
        over_db = 10 * np.log10(10 * v2_hz[inside]) - limit
        assert -2 < over_db.mean() < 0
        assert over_db.max() < 0.2  # three times the estimate's scatter
    assert any("side lobes" in note for note in link.summary()["notes"]) == (window == 0)


@pytest.mark.slow
@pytest.mark.parametrize("back_off", ["etsi-c", [[47.3, 21.14], [54, 16.29]]])
def test_a_band_that_the_back_off_does_not_name_carries_bits(back_off):
    facts = summary(case("us3-dead"), profile__back_off=back_off)
    off = summary(case("us3-dead"), profile__back_off=[[47.3, 21.14], [54, 16.29], [40, 0]])
    assert np.all(facts["tones"]["bits"][facts["tones"]["index"] >= 2886] > 0)
    assert facts["net_rate_bps"] == off["net_rate_bps"] > 38e6
    assert any("24.9 MHz" in note for note in facts["notes"])


def test_a_named_back_off_finds_us2_without_us1():
    keys = {"profile": {"base": "vdsl2-17a-up", "tones": [[1972, 2782]], "back_off": "etsi-c"}}
    [band] = next(dmtsim.load_scenario(keys).points()).parts.profile.back_off
    assert (band.a_db, band.b_db) == (54, 16.29)


@pytest.mark.slow
def test_training_reaches_ideal_trainings_rate():
    trained, ideal = (summary(case("training-short"), training=each) for each in (2048, "ideal"))
    assert trained["net_rate_bps"] >= 0.97 * ideal["net_rate_bps"] > 3.7e6


@pytest.mark.parametrize("training", [2048, "ideal"])
def test_more_taps_carry_no_less(training):
    keys = case("more-taps-less-rate") | {"training": training}
    short, long = (summary(keys, equalizer__taps=each) for each in (32, 64))
    assert long["net_rate_bps"] >= short["net_rate_bps"] > 1.5e6
    assert long["tones"]["snr_db"].max() < 100  # the line's own, from its loss and noise, is 97 dB at most


def test_an_inherited_limit_on_power_is_named(tmp_path):
    keys = case("inherited-power")
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(keys["profile"]))
    for each in (keys, keys | {"profile": str(tmp_path / "mine.yaml")}):
        facts = summary(each)
        assert facts["net_rate_bps"] == pytest.approx(16e6, rel=0.02)
        assert any("`max_power` inherited from" in note and "19.9 dBm" in note for note in facts["notes"])
    for limit, rate_bps in ((19.9, 16e6), (None, 99e6)):
        facts = summary(keys, profile__max_power=limit)
        assert facts["net_rate_bps"] == pytest.approx(rate_bps, rel=0.02)
        assert not any("inherited" in note for note in facts["notes"])


@pytest.mark.parametrize(
    ("kind", "disturber", "rate_bps", "advice"),
    [
        ("next", "self", 0.9e6, "`disturber: adsl-up`"),
        ("next", "adsl-down", None, "`disturber: adsl-up`"),
        ("fext", "adsl-up", None, "`disturber: self`"),
        ("next", "adsl-up", 10.6e6, None),
    ],
)
def test_neighbours_that_send_the_wrong_way_get_a_note(kind, disturber, rate_bps, advice):
    facts = summary(
        case("self-next"), noise__crosstalk__0={"type": kind, "disturber": disturber, "count": 12}
    )
    notes = [note for note in facts["notes"] if "neighbours" in note]
    assert [advice in note for note in notes] == ([True] if advice else [])
    assert rate_bps is None or facts["net_rate_bps"] == pytest.approx(rate_bps, rel=0.03)


@pytest.mark.parametrize("margin_db", [6, 2])
def test_a_strongly_coded_link_sees_a_steady_margin_in_steady_noise(margin_db):
    keys = {"profile": "adsl2-down", "channel": {"length": 4000}, "loading": {"margin": margin_db}, "seed": 4}
    keys |= {"coding": {"trellis": True, "reed_solomon": True, "interleaver_depth": 32}}
    found = point(keys | {"timeline": {"duration": 2, "rate_adaptation": False}})
    assert not found["timeline"]["events"]
    assert found["timeline"]["margin_db"] == pytest.approx([found["margin_db"] - 0.3] * 8, abs=0.4)


NOTCHED = {"profile": {"base": "adsl2plus-down", "notches": "amateur", "transmit_window": 16}}


def sent_dbm_hz(link, low_hz, high_hz):
    payload = np.random.default_rng(0).bytes(int(0.1 * link.summary()["net_rate_bps"] / 8))
    samples, profile = link.transmit(payload), link.chain.profile
    if dac := link.chain.path.front_ends.dac:
        dac.apply(samples)
    hz, v2_hz = welch(samples, profile.sample_rate_hz, "blackmanharris", profile.fft_size)
    return 10 * np.log10(1e3 * v2_hz[(low_hz <= hz) & (hz <= high_hz)].mean() / 100)


@pytest.mark.parametrize(
    "coarse",
    [
        {"frontend": {"dac_bits": 7}},
        {"transform": {"backend": "mdct", "wordlength": 9}},
        {"frontend": {"clipping": 5}, "channel": {"length": 100}, "noise": {"awgn": -70}},
    ],
)
def test_rounding_and_clipping_leave_a_notch_deep_enough(coarse):
    link = dmtsim.build_link(NOTCHED | {"equalizer": {"type": "none"}} | coarse)
    assert link.summary()["net_rate_bps"] > 0
    assert sent_dbm_hz(link, 1.85e6, 1.95e6) < -82
    assert not any("alone reach" in note for note in link.summary()["notes"])


def test_the_psd_is_cut_no_further_than_the_dac_needs():
    fine, coarse = (dmtsim.build_link(NOTCHED | {"frontend": {"dac_bits": bits}}) for bits in (12, 7))
    assert [any("PSD is held" in note for note in each.summary()["notes"]) for each in (fine, coarse)] == [
        0,
        1,
    ]
    # Rounding is white up to 2.208 MHz, with a twelfth of the squared step, and may take a quarter.
    w_hz = (2 * coarse.chain.path.front_ends.dac.full_scale_v / 2**7) ** 2 / 12 / 100 / 2.208e6
    assert 10 * np.log10(1e3 * w_hz) == pytest.approx(-86, abs=0.5)


@pytest.mark.slow
def test_a_short_word_keeps_to_the_back_off_of_a_short_line():
    keys = {"profile": {"base": "vdsl2-8a-up", "back_off": "etsi-a", "transmit_window": 64}}
    link = dmtsim.build_link(
        keys | {"channel": {"length": 20}, "transform": {"backend": "mdct", "wordlength": 11}}
    )
    limit_dbm_hz = -47.3 + (link.summary()["electrical_length_db"] - 28.01) * np.sqrt(5.0)
    assert sent_dbm_hz(link, 4.95e6, 5.05e6) < limit_dbm_hz + 0.2


def test_clipping_that_fills_a_notch_under_a_given_bit_table_is_named_with_its_level():
    link = dmtsim.build_link(NOTCHED | {"frontend": {"clipping": 5}, "loading": {"bits": 2}})
    [note] = [note for note in link.summary()["notes"] if "alone reach" in note]
    assert note.figures["level_dbm_hz"] == pytest.approx(sent_dbm_hz(link, 1.85e6, 1.95e6), abs=1.5)


@pytest.mark.slow
def test_a_long_vdsl2_loop_on_us0_alone_trains_as_well_as_with_the_true_response():
    keys = {"profile": {"base": "vdsl2-17a-up", "receive_window": 80}, "frontend": {"splitter": True}}
    keys |= {"channel": {"cable": "0.4mm", "length": 1343}, "seed": 2048}
    keys |= {"noise": {"awgn": -130, "crosstalk": [{"type": "fext", "disturber": "self", "count": 14}]}}
    assert summary(keys)["net_rate_bps"] > 0.98 * summary(keys, training="ideal")["net_rate_bps"]


@pytest.mark.slow
def test_what_the_tones_of_one_band_share_takes_no_bits_from_the_next_band():
    tap = {"cable": "24awg", "length": 458, "bridged_tap": True}
    keys = {"profile": "vdsl2-8a-up", "preset": TYPICAL, "loading": {"margin": 1}, "seed": 2021}
    keys |= {
        "channel": {"segments": [{"cable": "24awg", "length": 356}, tap, {"cable": "24awg", "length": 1096}]}
    }
    keys |= {"noise": {"awgn": -150, "radio": [{"frequency": 43758, "power": -63}]}, "equalizer": {"taps": 8}}
    keys |= {
        "frontend": {
            "transmit_filter": True,
            "splitter": True,
            "receive_filter": {"order": 3},
            "adc_bits": 11,
        }
    }
    facts = summary(keys)
    assert facts["margin_db"] >= 1
    assert facts["tones"]["bits"][facts["tones"]["index"] > 32][:8].all()


@pytest.mark.slow
def test_halving_the_taps_goes_on_past_a_length_that_carries_less():
    neighbours = [{"type": "next", "disturber": name, "count": n} for name, n in (("isdn", 7), ("t1", 15))]
    keys = {"profile": "vdsl2-17a-up", "preset": TYPICAL, "channel": {"cable": "0.4mm", "length": 1836}}
    keys |= {"noise": {"awgn": -120, "crosstalk": neighbours}, "frontend": {"transmit_filter": True}}
    many, few = (summary(keys | {"equalizer": {"type": "per-tone", "taps": taps}}) for taps in (16, 2))
    assert many["net_rate_bps"] > 0.985 * few["net_rate_bps"]


@pytest.mark.slow
def test_the_search_for_a_small_table_with_much_interference_does_not_end_by_chance():
    keys = {"profile": "adsl2plus-up", "preset": TYPICAL, "channel": {"length": 1771}, "seed": 393}
    keys |= {"noise": {"awgn": -140}, "frontend": {"adc_bits": 15}, "equalizer": {"taps": 1}}
    keys |= {"loading": {"margin": 1}, "coding": {"reed_solomon": True, "scrambler": False}}
    rates = [summary(keys, training=each)["net_rate_bps"] for each in (2048, 8192, "ideal")]
    assert min(rates) > 0.97 * max(rates)


@pytest.mark.slow
def test_the_search_for_a_delay_takes_no_saturation_for_rounding():
    tap = {"cable": "26awg", "length": 389, "bridged_tap": True}
    keys = {"profile": {"base": "vdsl2-8a-up", "notches": "amateur"}, "frontend": {"splitter": True}}
    keys |= {
        "channel": {"segments": [{"cable": "26awg", "length": 316}, tap, {"cable": "26awg", "length": 356}]}
    }
    keys |= {"transform": {"backend": "cooley-tukey", "wordlength": 16, "scaling": "static"}, "seed": 174}
    keys |= {
        "noise": {"crosstalk": [{"type": "fext", "disturber": "self", "count": 4}]},
        "coding": {"trellis": True},
    }
    own, given = (summary(keys | {"equalizer": {"type": "mssnr"} | each}) for each in ({}, {"delay": 39}))
    assert own["net_rate_bps"] > 0.99 * given["net_rate_bps"]


def test_static_scaling_with_room_saturates_on_no_further_symbol_of_a_narrow_band():
    tones = np.zeros((3000, 257), complex)
    tones[:, 33:51] = np.random.default_rng(1).normal(size=(3000, 36)).view(complex)
    samples = np.fft.irfft(tones)
    fft = FixedPointTransform("split-radix", 16, "static").with_room_for("fft", samples[:128])
    errors = np.mean(np.abs(fft.fft(samples)[:, :256] - tones[:, :256]) ** 2, axis=1)
    assert errors.max() < 30 * np.median(errors)


def test_the_framing_is_asked_for_every_symbol_that_a_ringing_filter_carries_an_impulse_into():
    keys = {"profile": "adsl2-up", "equalizer": "none", "frontend": {"receive_filter": {"order": 5}}}
    parts = next(dmtsim.load_scenario(keys | {"coding": {"inp": 1, "max_delay": 16e-3}}).points()).parts
    trained = train_channel(parts.start_up())
    power = np.convolve(np.ones(69), trained.receive_filter.taps**2)  # of an impulse one symbol long
    length = np.flatnonzero(power > 1e-7 * power.max())[-1] + 1
    # Each symbol has 68 samples, and the FFT reads the last 64.
    touched = max(len({n // 68 for n in range(first, first + length) if n % 68 >= 4}) for first in range(68))
    assert touched > 3
    assert protecting(trained, parts.showtime()).plan.request.struck_symbols == touched


@pytest.mark.parametrize("name", ["transmit_filter", "splitter", "receive_filter"])
def test_a_filter_may_follow_a_response_of_the_greatest_length(name):
    taps = np.zeros(65536)
    taps[[0, -1]] = 0.01, 1e-4
    keys = {"channel": {"taps": taps.tolist()}, "frontend": {name: True}, "equalizer": {"type": "none"}}
    both = dmtsim.build_link(keys).chain.path.medium.response.taps
    alone = dmtsim.build_link(keys | {"channel": {"taps": [1.0]}}).chain.path.medium.response.taps
    assert both[65535:][:100] == pytest.approx(1e-4 * alone[:100], rel=1e-6, abs=1e-15)


def test_the_stated_power_includes_the_rounding_noise_of_the_ifft():
    keys = {"transform": {"wordlength": 9, "scaling": "static"}, "loading": {"bits": 2}, "channel": "flat"}
    link, in_float = dmtsim.build_link(keys), dmtsim.build_link(keys | {"transform": "mdct"})
    data_volts = link.transmit(bytes(50_000))[-link.own_data().start :]
    sent_dbm = 10 * np.log10(1e3 * np.mean(data_volts**2) / 100)
    assert link.summary()["transmit_power_dbm"] == pytest.approx(sent_dbm, abs=0.05)
    assert abs(sent_dbm - in_float.summary()["transmit_power_dbm"]) > 0.2
