"""The noise budget, what limits the rate, and the cause of errors that contradict a margin."""

import numpy as np
import pytest

import dmtsim
from benchmarks.answers import DOMINANT, HDSL, SHORT
from dmtsim.dsp.levels import to_db
from dmtsim.report.headline import headlines
from dmtsim.report.study import Study

FLAT = {"channel": "flat", "equalizer": "none", "noise": {"awgn": -100}}


def total_db(budget, but=None):
    return to_db(sum(part for name, part in budget.items() if name != but))


def snr_db(link):
    return link.summary()["tones"]["snr_db"]


def limit(keys):
    return dmtsim.build_link(keys).summary()["limit"]


def test_the_parts_follow_their_formulas():
    """-40 dBm/Hz over -100, and a converter's 6.02 dB a bit, less its headroom, over the whole band."""
    link = dmtsim.build_link(FLAT | {"frontend": {"dac_bits": 10, "headroom": 16}})
    budget, band_db = link.noise_budget(), to_db(256 / 223)
    assert to_db(budget["thermal"]) == pytest.approx(-60, abs=0.03)
    assert np.median(to_db(budget["dac"])) == pytest.approx(-(60.21 + 4.77 - 16 + band_db), abs=0.1)
    assert not budget["isi"].any()


@pytest.mark.parametrize("name", DOMINANT)
def test_a_dominant_impairment_is_named_and_its_removal_is_predicted(name):
    added, removed = DOMINANT[name]
    link = dmtsim.build_link(SHORT, added)
    budget = link.noise_budget()
    assert max(budget, key=lambda each: np.median(budget[each])) == name
    assert link.summary()["limit"]["cause"] == name
    assert np.median(np.abs(total_db(budget) + snr_db(link))) < 0.3
    without = dmtsim.build_link(SHORT, added | removed if removed else {})
    assert np.median(snr_db(without) - snr_db(link)) > 5
    assert np.median(np.abs(total_db(budget, but=name) + snr_db(without))) < 0.5


def test_the_budget_is_the_noise_that_data_meets():
    keys = {
        "noise": {"crosstalk": [HDSL], "radio": [{"frequency": 700e3, "power": -40}]},
        "frontend": {"adc_bits": 11, "dac_bits": 11, "receive_filter": True},
        "equalizer": {"type": "per-tone", "taps": 4},
        "loading": {"bits": 2},
    }
    link = dmtsim.build_link(keys)
    assert np.median(np.abs(total_db(link.noise_budget()) - to_db(link.signals().noise_variance))) < 0.2


def test_a_stage_that_amplifies_is_no_distortion_but_one_that_bends_is():
    dmtsim.register_stage("budget-gain", lambda samples: 3 * samples)
    dmtsim.register_stage("budget-bend", lambda samples: samples + 1e-4 * samples**3)
    louder = dmtsim.build_link(FLAT | {"stages": {"receive": ["budget-gain"]}}).noise_budget()
    assert np.median(to_db(louder["thermal"])) == pytest.approx(-60, abs=0.1)
    assert louder["stages"].max() < 1e-9
    assert limit(FLAT | {"stages": {"transmit": ["budget-bend"]}})["cause"] == "stages"


def test_a_line_without_a_link_still_has_its_budget():
    link = dmtsim.build_link(FLAT | {"noise": {"awgn": -40}})
    assert link.no_link_reason
    assert np.median(link.noise_budget()["thermal"]) == pytest.approx(1, rel=0.02)


CLIPPED = {"channel": "flat", "equalizer": "none", "loading": {"bits": 10}}
TEN_FEXT = {"type": "fext", "disturber": "self", "count": 10}
NEAR_FAR = {
    "profile": "vdsl2-8a-up",
    "channel": {"length": 800},
    "noise": {"crosstalk": [{"type": "fext", "disturber": "self", "count": 10, "loop_length": 200}]},
}


def test_a_negative_margin_allows_for_clipped_peaks_too():
    links = (dmtsim.build_link(CLIPPED, {"frontend.clipping": level}) for level in (9, 10, 11, 12))
    assert np.all(np.diff([link.summary()["margin_db"] for link in links]) > 0)


@pytest.mark.parametrize(
    ("keys", "cause", "words"),
    [
        ({"channel": {"length": 300}}, "max_bits", "15 bits"),
        (NEAR_FAR, "fext", "FEXT"),  # the few tones that survive are full, but all the others are drowned
        (CLIPPED | {"frontend": {"clipping": 14}}, "given", "clipping"),
        ({"loading": {"max_rate": 2e6}}, "cap", "loading.max_rate"),
        ({"loading": {"max_rate": 20e6}}, "thermal", "thermal noise"),
        ({"preset": "typical", "channel": {"length": 1000}}, "framing", "framing"),
        (
            {"preset": "typical", "channel": {"length": 2700}},
            "framing",
            "framing",
        ),  # only just at the ceiling
        ({"channel": {"length": 3000}, "echo": {"filter_order": 0}}, "isi", "removing echo"),
        (
            {"preset": "typical", "profile": "adsl-up", "channel": {"length": 3000}, "echo": True},
            "echo",
            "echo",
        ),
        ({"channel": {"length": 3000}, "loading": {"max_rate": 7.45e6}}, "thermal", "thermal noise"),
        ({"training": "ideal", "transform": {"wordlength": 10}}, "thermal", "largest disturbance"),
        ({"channel": {"length": 2000}, "noise": {"awgn": -122, "crosstalk": [TEN_FEXT] * 3}}, "fext", "FEXT"),
        ({"coding": {"reed_solomon": {"n": 32, "r": 16}}}, "framing", "framing"),
        ({"profile": {"max_power": 0}}, "power", "profile.max_power"),
        ({"profile": {"max_power": 0, "fit_power": True}}, "power", "profile.max_power"),
        ({"profile": {"max_power": 19}}, "thermal", "thermal noise"),
        ({"channel": {"length": 3500}, "noise": {"crosstalk": [HDSL]}}, "thermal", "and by NEXT"),
        ({"loading": {"rate": 2e6}, "frontend": {"adc_bits": 8}}, "given", "rounding in the ADC"),
        ({"frontend": {"adc_bits": 16, "headroom": 12}}, "adc_clipping", "rare peaks"),
    ],
)
def test_what_limits_the_rate(keys, cause, words):
    found = limit(keys)
    assert found["cause"] == cause
    assert words in found["text"]


def test_more_power_is_no_help_against_neighbours_that_send_alike():
    crosstalk = [{"type": "fext", "disturber": "self", "count": 40}]
    keys = {"channel": {"length": 800}, "profile": {"max_power": 5, "fit_power": True}}
    assert limit(keys | {"noise": {"crosstalk": crosstalk}})["cause"] == "fext"


def test_results_keep_the_budget_and_report_it(tmp_path):
    keys = {"frontend": {"adc_bits": 8}, "stop": {"symbols": 10}}
    dmtsim.run(keys, progress=False).save(tmp_path)
    results = dmtsim.load_results(tmp_path)
    assert "The rate is limited by rounding in the ADC" in headlines(Study.of([results]))[0]
    figure = results.plot_noise_budget()
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    drawn = figure.axes[0].lines[labels.index("rounding in the ADC")].get_ydata()
    assert drawn == pytest.approx(to_db(dmtsim.build_link(keys).noise_budget()["adc"]))
    results.save_tones(tmp_path / "tones.csv")
    heading = (tmp_path / "tones.csv").read_text().splitlines()[0]
    assert "psd_dbm_hz,errors,budget_" in heading


HARMLESS = {"noise.impulses": [{"psd": -150}], "frontend.dac_bits": 16, "frontend.adc_bits": 16}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"loading.gap": 1}, "a `loading.gap` below 9.8 dB"),
        ({"coding": {"crc": True, "gain": 12}}, "a `coding.gain` that the codes do not give"),
        (
            {"training": "ideal", "transform.wordlength": 10},
            "fixed point, of which ideal training knows nothing",
        ),
        ({"loading.gap": 9, "noise.impulses": [{"psd": -70}]}, "impulses, which training never meets"),
        ({"clock.recovery": "none"}, "the receiver's clock, which is not recovered"),
        (
            {"timeline": {"duration": 1, "bit_swap": False, "events": [{"at": 0.3, "boost": 12}]}},
            "the timeline's noise, which has changed since training",
        ),
    ],
)
def test_the_cause_is_measured_and_harmless_suspects_go_free(fault, cause):
    [point] = dmtsim.run({"stop": {"errors": 30}}, overrides=HARMLESS | fault, progress=False).points
    assert point["margin_refuted"]
    assert point["likely_cause"] == cause


@pytest.mark.parametrize(
    ("front_end", "cause"),
    [
        ({"clipping": 9, "adc_bits": 16}, "clipping in the transmitter"),
        ({"clipping": 20, "adc_bits": 16, "headroom": 9}, "clipping in the ADC"),
    ],
)
def test_the_converter_that_clips_is_told_from_the_other(monkeypatch, front_end, cause):
    monkeypatch.setattr("dmtsim.link.start_up.margin_test.clippings", lambda *_: ())
    keys = {"channel": "flat", "frontend": front_end, "loading": {"margin": 0}, "stop": {"errors": 30}}
    [point] = dmtsim.run(keys, progress=False).points
    assert point["likely_cause"] == cause


def test_the_budget_meets_the_same_rare_peaks_as_training():
    """Upstream, the budget's usual run is longer than training. With this seed it holds a further peak."""
    keys = {
        "preset": "typical",
        "profile": {"base": "adsl2-up", "cyclic_prefix": 8, "suffix": 2},
        "channel": {"cable": "0.5mm", "length": 1082},
        "noise": {"awgn": -130},
        "frontend": {"receive_filter": {"order": 2}, "clipping": 12},
        "seed": 37161,
    }
    link = dmtsim.build_link(keys)
    total_db = to_db(sum(link.noise_budget().values()))
    assert abs(np.median(total_db + link.summary()["tones"]["snr_db"])) < 0.5
