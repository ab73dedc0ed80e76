"""What a line should carry, the verdict on it, and retransmission from a dump."""

import json
from dataclasses import replace

import pytest

import dmtsim
from dmtsim.cli import main
from dmtsim.forecast import verdict
from dmtsim.forecast.assumed import line_of
from dmtsim.forecast.cases import cases_of, scenario_of
from dmtsim.forecast.rates import Simulated
from dmtsim.line import analyse_line, export_dump
from dmtsim.line.dump import ModemFigures
from dmtsim.line.formats.status_files import read_status
from dmtsim.line.modes import parse_mode
from dmtsim.line.status import SIDES, Status
from tests.line.status_pages import PAGES


def line(mode, down=None, up=None, **more):
    figures = ModemFigures(**{"attenuation_db": 30.0} | (down or {})), ModemFigures(**(up or {}))
    return line_of(Status(mode and parse_mode(mode), *figures, **more), None, "")


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["line", *map(str, arguments)])
    return stopped.value.code, *capsys.readouterr()


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ({"sync_bps": 9e6, "margin_db": 6}, "within"),
        ({"sync_bps": 13e6, "margin_db": 6}, "above"),
        ({"sync_bps": 7.5e6, "margin_db": 6}, "below"),
        ({"sync_bps": 6.5e6, "margin_db": 6}, "far below"),
        ({"sync_bps": 6.5e6, "margin_db": 12}, "within"),  # the same rate, with 6 dB in hand
        ({"sync_bps": 2e6, "margin_db": 12}, "unclear"),
        ({"sync_bps": 2e6}, "unclear"),
        ({"sync_bps": 2e6, "max_bps": 16e6}, "far below"),
        ({"sync_bps": 2e6, "margin_db": 6, "max_bps": 2.02e6}, "capped"),
        ({"sync_bps": 2e6, "margin_db": 12, "attainable_bps": 9e6}, "within"),
        (
            {"sync_bps": 2e6, "margin_db": 12, "attainable_bps": 2e6},
            "far below",
        ),  # a raised target, and no cap
    ],
)
def test_the_verdict_allows_for_the_margin_and_a_cap(monkeypatch, figures, expected):
    def simulated(case, mbps):
        """Each 3 dB of margin costs 1 Mbit/s."""
        return Simulated(case, {db: {"net_rate_bps": 1e6 * (mbps - (db - 6) / 3)} for db in (6, 9, 12, 15)})

    own = line("ADSL2+", figures)
    cases = [simulated(case, mbps) for case, mbps in zip(cases_of(own), (8, 10, 12), strict=False)]
    monkeypatch.setattr(verdict, "simulate", lambda *_: cases[0])
    assert verdict.compare(own, "down", cases, 6).verdict == expected


def test_only_an_upstream_that_loses_more_than_the_downstream_is_a_sign_of_a_fault():
    assert list(verdict.fault_signs(line("ADSL2+", up={"attenuation_db": 45})))
    assert not list(verdict.fault_signs(line("ADSL2+", up={"attenuation_db": 21})))
    assert not list(verdict.fault_signs(line("17a", up={"attenuation_db": 45})))  # its bands lie higher


def test_a_fault_in_a_dumps_hlog_is_a_sign_although_the_rate_suits_the_attenuation(tmp_path):
    def signs(joint):
        keys = {"profile": "adsl2plus-down", "channel": {"segments": [{"length": 1200}, {"fault": joint}]}}
        (dump := tmp_path / "dump.txt").write_text(export_dump(dmtsim.build_link(keys).summary()))
        return list(verdict.fault_signs(line_of(read_status([dump], None, None), None, "")))

    assert "open wire" in signs("open-wire")[0] and not signs("none")


@pytest.mark.slow
def test_the_upstream_range_of_adsl_spans_the_real_modems():
    """The fastest real ADSL2+ lines reach 1.3 Mbit/s, and a sound TrendChip of Annex B has 831 kbit/s."""
    assert dmtsim.forecast_line(mode="ADSL2+", attenuation_db=20).upstream.expected.high_bps >= 1.3e6
    figures = {"attenuation_db": 39, "sync_bps": (None, 831e3), "snr_margin_db": (None, 8)}
    assert dmtsim.forecast_line(mode="ADSL2+ Annex B", **figures).verdict != "suspect"


def test_what_the_page_leaves_out_is_assumed_and_noted():
    assert str(line("ADSL2+", up={"sync_bps": 2.2e6}).mode) == "ADSL2+ Annex M"
    assert str(line(None, {"sync_bps": 250e6}).mode) == "VDSL2 35b"
    assert (line("17a").band, line("17a", up={"attenuation_db": 9}).band) == (None, "D1")
    by_band = line("17a", band_attenuation_db={"D1": 21.0})
    assert (by_band.attenuation_db, by_band.band, by_band.notes) == (21, "D1", ())
    assert "Annex A is assumed" in line("ADSL2").notes[0]


@pytest.mark.parametrize(
    "mode", ["G.dmt Annex B", "ADSL2 Annex J", "ADSL2+", "8b", "12a", "17a", "30a", "35b"]
)
def test_every_case_of_every_mode_is_a_valid_scenario(mode):
    for own in (line(mode), line(mode, {"inp": 70.0}, {"inp": 2.0, "delay_s": 0.008}, vectored=True)):
        for case in cases_of(own):
            for side in SIDES:
                assert next(dmtsim.load_scenario(scenario_of(own, case, side)).points()).parts.showtime()


def test_the_range_covers_vectoring_unless_the_page_rules_it_out():
    unknown = line("17a")
    names = [
        [case.name for case in cases_of(replace(unknown, status=replace(unknown.status, vectored=vectored)))]
        for vectored in (None, True, False)
    ]
    assert "vectored" in names[0][2:] and names[1][1] == "vectored" and "vectored" not in names[2]


@pytest.mark.slow
def test_a_page_gives_both_directions_and_a_scenario_with_the_likely_rates(tmp_path, capsys):
    (page := tmp_path / "page.txt").write_text(PAGES["cisco adsl"][1])
    code, printed, _ = command(capsys, page, "--out", tmp_path, "--json", "--inp", "30/1")
    found = json.loads(printed)
    points = list(dmtsim.load_scenario(found["scenario"]).points())
    assert code == 0 and found["forecast"]["verdict"] != "suspect" and len(points) == 2
    for side, point in zip(("downstream", "upstream"), points, strict=True):
        rates, link = found["forecast"][side]["expected"], point.build_link().summary()
        assert 0 < rates["low_bps"] < rates["likely_bps"] <= rates["high_bps"]
        assert link["net_rate_bps"] == pytest.approx(rates["likely_bps"], rel=0.01)
        assert bool(link.get("retransmission")) == (side == "downstream")


@pytest.mark.slow
def test_a_line_with_a_bad_joint_is_called_out(tmp_path, capsys):
    flags = "--mode G.dmt --attenuation 25/44 --rate 2,4M/0.2M --snr-margin 6/6"
    printed = " ".join(command(capsys, *flags.split(), "--out", tmp_path)[1].split())
    assert "2400 kbit/s lies far below" in printed and "joint" in printed and "has a fault" in printed


@pytest.mark.slow
def test_a_low_rate_without_a_margin_is_unclear_and_deep_interleaving_does_not_limit_the_range():
    figures = {"sync_bps": (4e6, 2.14e6), "inp": (2, 1.4), "delay_s": (0.008, 0.007)}
    forecast = dmtsim.forecast_line(mode="ADSL2+ Annex J", attenuation_db=31, **figures)
    assert (forecast.verdict, forecast.upstream.comparison.verdict) == ("unclear", "within")
    assert "deeper interleaving" in forecast.notes[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--mode adsl2+ --attenuation 39.5"),
        ("--mode adsl2+", "give the downstream attenuation"),
        ("--attenuation 30", "give the mode"),
        ("--mode docsis --attenuation 30", "names no DSL standard"),
        ("--mode adsl2 --attenuation 395", "from 0 to 127 dB"),
        ("--mode adsl2 --attenuation nan", "takes a number"),
        ("--mode adsl2 --attenuation 30 --rate 11.2", "from 32 to"),
        ("--mode adsl2 --attenuation 30 --band D1", "only VDSL2"),
        ("--mode adsl2 --attenuation 30 --retransmission maybe", "down, up, both or none"),
    ],
)
def test_a_mistake_names_its_cause(capsys, flags, message):
    code, _, error = command(capsys, *flags.split())
    assert code == 2 and message in error


def test_a_dump_with_retransmission_reads_back_with_its_protection_and_its_rate(tmp_path):
    coding = {"trellis": True, "scrambler": True, "retransmission": {"inp": 45}}
    link = dmtsim.build_link(
        {"profile": "adsl2plus-down", "channel": {"length": 2500}, "coding": coding}
    ).summary()
    (dump := tmp_path / "dump.txt").write_text(export_dump(link))
    analysis = analyse_line(dump)
    modem, framed = analysis.downstream.modem, analysis.downstream.framed
    assert modem.retransmits and modem.inp >= 45 and analysis.upstream.modem.retransmits is False
    assert framed.retransmits and framed.inp_symbols >= modem.inp
    assert framed.net_bps == pytest.approx(link["net_rate_bps"], rel=0.02)
    again = dmtsim.build_link(analysis.save(tmp_path)["scenario"]).summary()
    assert again["retransmission"] and again["net_rate_bps"] == pytest.approx(link["net_rate_bps"], rel=0.03)
