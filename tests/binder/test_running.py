"""Whole binders on real bits, against formulas and against the lone link."""

import numpy as np
import pytest

import dmtsim
from dmtsim import InputError
from dmtsim.binder.blocks import BinderBlocks
from dmtsim.binder.exchange import Exchange, Party
from dmtsim.binder.joining import joined
from dmtsim.binder.medium import Cover
from dmtsim.link.chain import Passage
from dmtsim.scenario.remarks import scenario_notes
from tests.binder.textbook import VDSL_RATES, VDSL_TONES, K, coupling, whole_bits, within_two

VDSL = {"profile": "vdsl2-17a-down", "channel": {"length": 500}}
# A small symbol whose prefix covers the loop, so that tests of the path by tones are quick.
SMALL = {
    "profile": {"base": "adsl2plus-down", "cyclic_prefix": 256, "pilot": "none"},
    "channel": {"length": 1200},
    "equalizer": "none",
}
UP = SMALL | {"profile": SMALL["profile"] | {"direction": "up"}}
WORST = {"coupling": "worst-case"}
STRONG = {"coupling": {"model": "worst-case", "offset": 33}}
NEAR_FAR = [
    {"length": 5000, "cable": "24awg"},
    {"start": 4000, "length": 3000, "cable": "24awg", "rate": 4e6},
]


def link_of(keys, **binder):
    return dmtsim.build_link(keys | {"binder": binder})


def of_lines(link, key):
    return np.array([line.summary()[key] for line in link.lines])


def column(link, name):
    return np.array([line.summary()["tones"][name] for line in link.lines])


def counted(link, symbols):
    """Each line's bit errors and bits."""
    blocks = [link.run_block(index).lines for index in range(-(-symbols // link.block_symbols))]
    return np.sum([[(each.unit_errors.sum(), each.bits) for each in lines] for lines in blocks], axis=0).T


def running(link, symbols):
    """The exchange of all lines on random labels, and for each line its passage and its labels."""
    blocks: BinderBlocks = link.blocks
    exchange, found = Exchange(blocks._crosstalk, blocks._idle), []
    for line, each in enumerate(link.lines):
        chain, labels = each.chain, each.chain.labels(symbols)
        exchange.enter(
            line, Party(chain.transmitter, labels, chain.path, blocks._idle[line].receiver, chain.key)
        )
        found.append((joined(Passage(chain, chain.start), exchange, line, len(symbols)), labels))
    return found


def errors_of(link, symbols):
    """For each line: the received points less the sent ones, over the constellations' rms."""
    for passage, labels in running(link, symbols):
        own = passage.chain.transmitter
        [(_, points)] = passage.carry(symbols, own.signal(labels))
        yield (points - own.mapper.points(labels(symbols))) / np.sqrt(own.mapper.energy)


@pytest.mark.parametrize("path", ["auto", "samples"])
def test_a_line_receives_its_neighbours_own_data(path):
    link = link_of(
        SMALL | {"noise": {"awgn": "none"}, "loading": {"bits": 4}, "training": "ideal"},
        lines=2,
        path=path,
        **WORST,
    )
    assert link.summary()["binder"]["path"] == {"auto": "tones"}.get(path, path)
    symbols, other = range(60, 80), link.lines[1].chain  # with a sync symbol among them
    ratios = next(errors_of(link, symbols)) / other.transmitter.mapper.points(other.labels(symbols)(symbols))
    expected = np.sqrt(K * 1200 / 10) * 4312.5 * other.transmitter.tones  # 16-QAM's energy is 10
    assert np.abs(ratios[:, :400]) == pytest.approx(np.tile(expected[:400], (20, 1)), rel=0.05)


@pytest.mark.parametrize(
    ("keys", "binder"),
    [
        (SMALL, WORST),
        (SMALL, WORST | {"vectoring": "zf"}),
        (SMALL | {"frontend": {"dac_bits": 14, "adc_bits": 14}}, WORST | {"vectoring": "zf"}),
        (SMALL, STRONG | {"vectoring": "thp"}),
        (UP, STRONG | {"vectoring": "zf"}),
        (UP, WORST | {"vectoring": {"disturbers": 1}}),
    ],
    ids=["none", "zf", "converters", "thp", "up", "partial"],
)
def test_both_paths_deliver_the_same_points_with_the_stated_snr(keys, binder):
    link, symbols = link_of(keys, lines=3, **binder), range(400)
    assert link.summary()["binder"]["path"] == "tones"
    by_tones = list(errors_of(link, symbols))
    link.blocks._crosstalk.cover = Cover.NONE
    for line, errors, sampled in zip(link.lines, by_tones, errors_of(link, symbols), strict=True):
        tones, power = line.summary()["tones"], np.mean(np.abs(errors) ** 2, axis=0)
        stated_db = (tones["running_snr_db"] + tones["gain_db"])[tones["bits"] > 0]
        missing_db = 10 * np.log10(power) + stated_db
        assert np.mean(missing_db) < 0.1
        assert missing_db.max() < 1.2  # five standard deviations
        if "frontend" not in keys:  # an ADC rounds the two signals differently, and is ranged anew
            assert np.mean(missing_db) > -0.5
            assert np.mean(np.mean(np.abs(errors - sampled) ** 2, axis=0) / power) < 0.01
        assert np.mean(np.abs(sampled) ** 2 / power) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "binder"),
    [
        (SMALL, WORST | {"vectoring": "zf"}),
        (SMALL, STRONG | {"vectoring": "thp"}),
        (UP, WORST | {"vectoring": {"pilots": 4}}),
        ({"channel": {"length": 2000}}, WORST | {"vectoring": "zf"}),
        ({"channel": {"length": 2000}, "clock": {"offset": "50 ppm"}}, WORST | {"vectoring": "thp"}),
    ],
    ids=["zf", "thp", "up", "adsl", "clock"],
)
@pytest.mark.slow
def test_vectored_lines_follow_the_theory(keys, binder):
    link = link_of(keys | {"noise": {"boost": 10}}, lines=3, **binder)
    errors, bits = counted(link, 1500)
    assert errors.min() > 300
    assert errors / bits == pytest.approx(of_lines(link, "ber_theory"), rel=0.2)


@pytest.mark.parametrize("vectoring", ["zf", "thp", "partial"])
@pytest.mark.slow
def test_no_line_sends_more_than_its_psd_and_its_power(vectoring):
    link = link_of(SMALL, lines=6, vectoring=vectoring, **STRONG)
    link.blocks._crosstalk.cover = Cover.BY_TONES  # or else each transmitter sends its line's crosstalk too
    profile, spectra = link.chain.profile.unshaped, []
    for passage, labels in running(link, range(612)):
        sent = passage.chain.transmitter.signal(labels)(profile.frames.span(range(612)))
        spectra.append(
            np.fft.rfft(sent.samples.reshape(-1, profile.symbol_samples)[:, -1024:])[:, profile.data_tones]
        )
    sent_dbm_hz = 10 * np.log10(
        np.mean(np.abs(spectra) ** 2, axis=1) * 2 / (1024 * 100 * profile.sample_rate_hz) * 1e3
    )
    over_db = sent_dbm_hz - 10 * np.log10(1e3 * profile.nominal_psd_w_hz[profile.data_tones])
    assert over_db.max() < 2.5 + 0.7  # the profile's highest gain, and four standard deviations
    stated_dbm_hz = column(link, "sent_dbm_hz")
    assert -0.3 < np.mean((sent_dbm_hz - stated_dbm_hz)[np.isfinite(stated_dbm_hz)]) < 0.05
    assert (
        10 * np.log10(np.sum(10 ** (sent_dbm_hz / 10), axis=1).max() * 4312.5) < profile.max_power_dbm + 0.1
    )


@pytest.mark.slow
def test_tomlinson_harashima_wins_under_strong_coupling():
    zf, thp = (
        of_lines(link_of(SMALL, lines=6, vectoring=each, **STRONG), "net_rate_bps") for each in ("zf", "thp")
    )
    assert thp.mean() > 1.03 * zf.mean()


@pytest.mark.parametrize(
    ("keys", "lines", "pilots"),
    [(SMALL, 8, 8), (SMALL, 8, 32), (SMALL, 8, 128), (UP, 4, 4), ({"channel": "csa6"}, 4, 8)],
)
@pytest.mark.slow
def test_pilots_cost_what_their_length_predicts(keys, lines, pilots):
    alone = dmtsim.build_link(keys).summary()["tones"]["snr_db"]
    link = link_of(keys, lines=lines, vectoring={"pilots": pilots}, **WORST)
    expected_db = 10 * np.log10(1 + (lines - 1) / pilots)
    assert np.mean(alone - column(link, "training_snr_db")) == pytest.approx(expected_db, abs=0.3)


@pytest.mark.slow
def test_coarse_feedback_costs_snr():
    fine, coarse = (
        link_of(SMALL, lines=4, vectoring={"pilots": 4, "feedback_bits": bits}, **WORST) for bits in (8, 3)
    )
    assert np.mean(column(fine, "snr_db") - column(coarse, "snr_db")) > 2


def test_one_line_outside_the_group_disturbs_it_as_a_lone_disturber_would():
    link = link_of(
        SMALL | {"training": "ideal", "loading": {"bits": 2}},
        lines=[{"count": 3}, {"vectored": False}],
        vectoring="zf",
        **WORST,
    )
    hz = 4312.5 * link.summary()["tones"]["index"]
    for line, disturbers in zip(link.lines, (1, 1, 1, 3), strict=True):
        assert line.noise_budget()["binder"] == pytest.approx(
            disturbers * 3**-0.4 * K * 1200 * hz**2, rel=0.05
        )


@pytest.mark.parametrize(
    "keys", [{"channel": "csa6"}, {"channel": {"length": 2000}}, pytest.param(VDSL, marks=pytest.mark.slow)]
)
def test_two_lines_get_the_rate_of_one_fext_disturber(keys):
    fext = dmtsim.build_link(
        keys | {"noise": {"crosstalk": [{"type": "fext", "disturber": "self", "count": 1}]}}
    )
    link = link_of(keys | {"noise": {"boost": 6}}, lines=2, **WORST)
    assert of_lines(link, "net_rate_bps") == pytest.approx(fext.summary()["net_rate_bps"], rel=0.03)
    assert of_lines(link, "margin_db").min() >= 6
    assert counted(link, 3000)[0].max() <= 6  # at most 5e7 bits at 1e-7


@pytest.mark.slow
def test_equal_lines_share_the_rate_and_keep_their_margin_under_each_others_gains():
    link = link_of(SMALL | {"coding": {"trellis": True}}, lines=4, **WORST)
    rates = of_lines(link, "net_rate_bps")
    assert rates.max() < 1.03 * rates.min()
    bits, gains = column(link, "bits"), 10 ** (column(link, "gain_db") / 10)
    tones, gain_db = link.summary()["tones"], link.summary()["coding"]["gain_db"]
    crosstalk = 3**-0.4 * K * 1200 * (4312.5 * tones["index"]) ** 2 * (gains.sum(axis=0) - gains)
    snr = gains / (crosstalk + 10 ** ((-140 - tones["psd_dbm_hz"] - tones["channel_db"]) / 10))
    margins_db = 10 * np.log10(snr[bits > 1] / (2.0 ** bits[bits > 1] - 1)) - 9.8 + gain_db
    assert margins_db.min() > 6 - 0.5  # training's scatter is 0.1 dB


def test_balancing_saves_the_long_line_and_meets_the_target():
    links = {each: link_of({}, lines=NEAR_FAR, balancing=each, **WORST) for each in ("none", "iwf", "osb")}
    none, iwf, osb = (of_lines(each, "net_rate_bps") for each in links.values())
    alone = dmtsim.build_link({"channel": {"length": 5000, "cable": "24awg"}}).summary()["net_rate_bps"]
    assert 4 * none[0] < iwf[0] < 0.7 * osb[0]
    assert 0.96 * alone < osb[0] < 1.01 * alone
    assert [none[1], iwf[1], osb[1]] == pytest.approx([4e6] * 3, rel=2e-3)
    assert min(of_lines(links[each], "margin_db").min() for each in ("iwf", "osb")) > 5.9


@pytest.mark.slow
def test_a_target_beyond_reach_gets_a_note():
    link = link_of(
        {}, lines=[NEAR_FAR[0] | {"rate": 3e6}, NEAR_FAR[1] | {"rate": 9.5e6}], balancing="iwf", **WORST
    )
    assert any(each.code == "target-not-balanced" for line in link.lines for each in line.summary()["notes"])


@pytest.mark.slow
def test_spectra_stay_unbalanced_if_only_those_meet_the_targets():
    lines = [{"length": 1000}, {"length": 300, "count": 2, "rate": 12e6}]
    link = link_of({"profile": "vdsl2-8a-up", "training": 512}, lines=lines, balancing="iwf", **WORST)
    assert of_lines(link, "margin_db").min() > 5.9
    assert "left-unbalanced" in [each.code for each in link.summary()["notes"]]


def test_a_tone_that_the_neighbour_leaves_empty_gets_its_snr_back():
    link = link_of(SMALL, lines=[{"length": 3500}, {"length": 800}], **WORST)
    alone = dmtsim.build_link(SMALL | {"channel": {"length": 800}}).summary()["tones"]["snr_db"]
    tones, is_empty = link.lines[1].summary()["tones"], column(link, "bits")[0] == 0
    # The FEQ was trained in the crosstalk, on 2048 symbols, and keeps that share of it as its error.
    expected_db = -10 * np.log10(10 ** (-alone / 10) + 10 ** (-tones["training_snr_db"] / 10) / 2048)
    assert np.max((alone - tones["training_snr_db"])[is_empty]) > 25
    missing_db = (expected_db - tones["snr_db"])[is_empty]
    assert -0.6 < missing_db.min() <= missing_db.max() < 2  # what leaked in from other tones is taken to stay
    assert -10 * np.log10(sum(link.lines[1].noise_budget().values())) == pytest.approx(tones["snr_db"], abs=2)


def test_without_events_no_line_swaps_bits():
    keys = SMALL | {"timeline": "1 s", "binder": {"lines": 2} | WORST}
    for line in dmtsim.run(keys, progress=False).points[0]["lines"]:
        assert line["timeline"]["events"] == []
        assert min(line["timeline"]["margin_db"]) > 5.4


@pytest.mark.slow
def test_rounding_leaves_a_line_without_crosstalk_its_own_rate():
    keys = {"profile": "adsl-up", "channel": {"length": 2000}, "transform": {"wordlength": 12}}
    link, alone = link_of(keys, lines=2, coupling={"offset": -100}), dmtsim.build_link(keys).summary()
    assert link.summary()["net_rate_bps"] == pytest.approx(alone["net_rate_bps"], rel=0.01)
    assert of_lines(link, "margin_db").min() > 5.9


def test_slips_in_keys_are_caught():
    lines = [{"length": 2, "rate": 4}, {"length": 3, "start": 1}]
    scenario = dmtsim.load_scenario({"binder": {"lines": lines}, "sweep": {"channel.length": [100, 200]}})
    notes = " ".join(scenario_notes(scenario))
    assert all(each in notes for each in ("it is 1 metres", "it is 4 bit/s", "changes no line"))
    with pytest.raises(InputError, match="no item 2"):
        dmtsim.load_scenario({"binder": {"lines": lines}, "sweep": {"binder.lines.2.rate": [1e6]}})


def test_a_line_without_a_link_leaves_the_others_running():
    link = link_of({}, lines=[{"length": "12 km"}, {"count": 2, "length": "2 km"}], vectoring="zf")
    counts = link.run_block(0)
    assert link.lines[0].no_link_reason
    assert [each and int(each.unit_errors.sum()) for each in counts.lines] == [None, 0, 0]


def test_the_counts_do_not_depend_on_what_the_exchange_expects(monkeypatch):
    link = link_of(
        UP | {"noise": {"boost": 10}, "coding": {"reed_solomon": {"n": 100, "r": 4}, "interleaver_depth": 8}},
        lines=[{"length": 1200}, {"length": 1400}],
        vectoring="zf",
        **WORST,
    )
    usual = [each.tone_errors.tolist() for each in link.run_block(1).lines]
    monkeypatch.setattr(Exchange, "expect", lambda *_: None)
    assert np.sum(usual) > 50
    assert [each.tone_errors.tolist() for each in link.run_block(1).lines] == usual


def test_importance_sampling_is_used_only_where_the_crosstalk_allows():
    keys = SMALL | {"estimator": "importance", "noise": {"boost": 6}}
    assert "estimate" in link_of(keys, lines=2, vectoring="zf", **WORST).lines[1].summary()
    assert "estimate" not in link_of(keys, lines=2, **WORST).lines[1].summary()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"binder": {"lines": 2, "coupling": "none"}}, "always couple"),
        ({"binder": {"lines": ["1 km", "2 km"]}}, "length: 1 km"),
        ({"binder": {"lines": [{}, {"profile": "adsl-up"}]}}, "share the scenario's"),
        (
            {"binder": {"lines": [{"rate": 1e6}, {}]}, "find": {"key": "channel.length", "net_rate": 2e6}},
            "judges line 1",
        ),
        ({"binder": {"lines": 1}}, "2 to 48 lines"),
        ({"binder": {"lines": [{"count": 48}, {}]}}, "has 49"),
        ({"binder": {"lines": 2}, "channel": "flat"}, "not made of cable"),
        ({"binder": {"lines": 8, "vectoring": {"pilots": 4}}}, "at least 8"),
        ({"binder": {"lines": [{}, {"vectored": False}], "vectoring": "zf"}}, "at least two lines"),
        ({"binder": {"lines": 12, "balancing": "osb"}}, "isb"),
        ({"binder": {"lines": [{}, {"rate": "90 Mbit/s"}]}}, "binder.lines.1.rate.*more than this profile"),
        ({"binder": {"lines": [{}, {"rate": 1e6}]}, "loading": {"bits": 2}}, "decide the rate"),
        ({"binder": {"lines": [{}, {"cable": "24awg"}]}}, "needs `length`"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        dmtsim.load_scenario(keys)


@pytest.mark.slow
def test_eight_vectored_lines_come_near_a_lone_one_and_keep_their_margins():
    link = link_of(VDSL | {"noise": {"boost": 6}}, lines=8, vectoring="zf", **WORST)
    assert of_lines(link, "net_rate_bps").min() > 0.97 * dmtsim.build_link(VDSL).summary()["net_rate_bps"]
    errors, bits = counted(link, 12000)
    assert np.all(errors < 1e-7 * bits + 2 * np.sqrt(1e-7 * bits))
    assert errors.sum() == pytest.approx(bits @ of_lines(link, "ber_theory"), rel=0.6)


@pytest.mark.slow
@pytest.mark.parametrize(("lines", "metres"), [(8, 500)])
def test_a_scenario_gives_the_calculated_rates(lines, metres, tmp_path):
    np.save(tmp_path / "c.npy", coupling(4312.5 * VDSL_TONES, lines, metres, -6))
    dmtsim.register_precoder(
        "within-two", lambda coupling: np.linalg.inv(coupling * within_two(coupling.shape[1]))
    )
    profile = {"base": "vdsl2-17a-down", "psd": -60, "max_power": "none", "fit_power": False}
    keys = {
        "profile": profile,
        "channel": {"length": metres},
        "training": "ideal",
        "equalizer": "none",
        "loading": {"bits": 2},
    }
    methods = "within-two", "zf"
    links = [link_of(keys, lines=lines, coupling=str(tmp_path / "c.npy"), vectoring=each) for each in methods]
    rates = [whole_bits(column(each, "snr_db"), 12.8, 15).sum(axis=1).mean() * 4000 / 1e6 for each in links]
    assert rates == pytest.approx(VDSL_RATES[lines, metres][1:3], rel=1e-3)
