"""The framed prediction, and the causes that `dmtsim line` names."""

import re

import pytest

import dmtsim
from dmtsim.line import analyse_line, export_dump

PLAIN = {"cable": "24awg", "length": 2000}


def dump_of(tmp_path, keys, more=""):
    facts = dmtsim.build_link(
        {"profile": "adsl2plus-down", "channel": PLAIN, "training": 256} | keys
    ).summary()
    path = tmp_path / "dump.txt"
    path.write_text(export_dump(facts).replace("Mode:", f"{more}Mode:"))
    return path, facts


def tapped(tap_m):
    return {"segments": [{"length": 900}, {"length": tap_m, "bridged_tap": True}, {"length": 400}]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "kinds", "evidence"),
    [
        ({}, [], ""),
        ({"channel": {"segments": [{"cable": "0.63mm", "length": 2000}, {"length": 900}]}}, [], ""),
        ({"channel": tapped(60)}, ["bridged tap"], "about 59 m"),
        ({"channel": tapped(250)}, ["bridged tap"], r"about 2[456]0 m"),
        ({"noise": {"radio": {"frequency": 810e3, "power": -60}}}, ["radio"], r"at 8(07|11) kHz"),
        (
            {"noise": {"crosstalk": {"type": "fext", "disturber": "self", "count": 24}}},
            ["crosstalk"],
            "far-end",
        ),
        ({"noise": {"awgn": -118}}, ["crosstalk"], "wide band"),
        ({"loading": {"max_rate": 8e6}}, ["cap"], "8000"),
    ],
)
def test_the_cause_that_was_simulated_is_the_one_named(tmp_path, keys, kinds, evidence):
    path, _ = dump_of(tmp_path, keys)
    path.write_text("".join(row for row in path.read_text().splitlines(True) if not row.startswith("Max:")))
    causes = analyse_line(path).downstream.causes
    assert [cause.kind for cause in causes] == kinds
    assert all(re.search(evidence, cause.evidence) for cause in causes)


def test_a_framed_link_is_predicted_at_its_own_margin_and_protection(tmp_path):
    coding = {"inp": 0.5, "max_delay": "8 ms", "trellis": True, "scrambler": True}
    path, facts = dump_of(
        tmp_path, {"coding": coding, "loading": {"margin": 10}}, "INP: 0.50 0\ndelay: 8 0\n"
    )
    report = analyse_line(path).downstream
    assert report.framed.margin_db == pytest.approx(10, abs=0.2) and report.framed.inp_symbols >= 0.5
    assert report.framed.net_bps == pytest.approx(facts["net_rate_bps"], rel=0.02)
    assert analyse_line(path, margin_db=6).downstream.framed.net_bps > 1.05 * report.framed.net_bps


def test_a_modem_beyond_the_mandatory_framing_is_predicted_with_the_optional(tmp_path):
    keys = {
        "profile": {"base": "adsl2plus-down", "max_codewords": 16, "interleaver_memory": 24000},
        "coding": {"inp": 2, "trellis": True},
    }
    path, facts = dump_of(tmp_path, keys, "INP: 2.00 0\ndelay: 16 0\n")
    analysis = analyse_line(path)
    assert facts["net_rate_bps"] > 15e6 and any("optional framing" in note for note in analysis.notes)
    assert analysis.downstream.framed.net_bps == pytest.approx(facts["net_rate_bps"], rel=0.05)


@pytest.mark.slow
def test_a_35b_dump_is_simulated_whole(tmp_path):
    quick = {"training": 32, "equalizer": {"type": "none", "delay": -600}}
    path, facts = dump_of(tmp_path, {"profile": "vdsl2-35b-down", "channel": {"length": 150}} | quick)
    profile = next(dmtsim.load_scenario({"channel": {"modem": str(path)}}).points()).parts.profile
    assert (
        profile.fft_size == 16384
        and profile.data_tones[-1] >= facts["tones"]["index"][facts["tones"]["bits"] > 0][-1] > 6000
    )


@pytest.mark.parametrize(
    ("files", "protection", "kinds"),
    [
        ("vdsl2-17a-broadcom-comtrend/*.txt", (3.5, 8e-3), ["cap", "radio", "crosstalk"]),
        ("adsl2plus-annexb-trendchip-39db/diag.txt", (0.36, 11.75e-3), ["cap", "radio"]),
        ("adsl2plus-annexm-trendchip-24db/diag.txt", (0.81, 6e-3), ["cap"]),
    ],
)
def test_real_lines(shared_data, files, protection, kinds):
    report = analyse_line(sorted((shared_data / "lines").glob(files))).downstream
    assert (report.modem.inp, report.modem.delay_s) == protection
    assert [cause.kind for cause in report.causes] == kinds
    assert report.framed_at_present_margin.net_bps == pytest.approx(report.modem.sync_bps, rel=0.03)


def test_a_quiet_qln_is_not_called_missing(tmp_path):
    keys = {"preset": "typical", "profile": "adsl2plus-down", "channel": {"attenuation": "74 dB"}}
    (dump := tmp_path / "dump.txt").write_text(export_dump(dmtsim.build_link(keys).summary()))
    (cause,) = (each for each in analyse_line([dump]).downstream.causes if each.kind == "crosstalk")
    assert "(QLN) is within 4 dB" in cause.evidence


def test_an_export_names_the_standard_of_its_point():
    point = dmtsim.build_link({"profile": "adsl2plus-up"}).summary()
    assert "Mode: ADSL2+" in export_dump(point)
