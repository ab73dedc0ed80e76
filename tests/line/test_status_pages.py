"""The reader of status pages, on the layouts of many makes, and the ways of spelling a mode."""

import pytest

from dmtsim.errors import InputError
from dmtsim.line.formats.page.reader import read_page
from dmtsim.line.formats.status_files import read_status
from dmtsim.line.modes import parse_mode
from tests.line.status_pages import BROADCOM, PAGES


def read(text):
    return read_page({"page.txt": text})


def both(status, figure):
    return getattr(status.down, figure), getattr(status.up, figure)


@pytest.mark.parametrize("name", PAGES)
def test_each_layout_gives_the_lines_figures(name):
    line, text = PAGES[name]
    status = read(text)
    assert status.mode.standard == line["mode"]
    assert both(status, "sync_bps") == tuple(1e3 * kbps for kbps in line["sync"])
    assert both(status, "margin_db") == line["margin"]
    assert both(status, "attenuation_db") == line["attenuation"]


def test_protection_vectoring_caps_and_bands_are_read():
    broadcom, fritzbox, cisco = (read(PAGES[name][1]) for name in ("broadcom", "fritzbox", "cisco vdsl"))
    assert both(broadcom, "retransmits") == both(fritzbox, "retransmits") == (True, False)
    assert (broadcom.down.inp, broadcom.down.inp_rein) == (46, 1)  # and not the second bearer's
    assert both(broadcom, "attainable_bps") == both(fritzbox, "attainable_bps") == (52e6, 12.5e6)
    assert both(fritzbox, "max_bps") == (60e6, 20e6) and both(fritzbox, "delay_s") == (0, 4e-3)
    assert (fritzbox.vectored, broadcom.vectored, read(PAGES["openwrt metrics"][1]).vectored) == (
        True,
        None,
        False,
    )
    assert read("Mode: G.993.5 (VDSL2)").vectored and not read("Mode: VDSL2\nVectoring: Off").vectored
    assert cisco.band_attenuation_db == {"D1": 15.1, "D2": 37, "D3": 58.2, "U0": 4, "U1": 28.3, "U2": 43.1}


@pytest.mark.parametrize(
    "rows",
    [
        "Line Rate 12.3 Mbps 51.2 Mbps\nLine Attenuation 4.0, 28.3,N/A dB 15.1, 37.0, 58.2 dB",
        "Line Attenuation (dB) D1(15.1) , D2(37.0) , D3(58.2) U0(4.0) , U1(28.3)",
        "Band\tUS0\tUS1\tDS1\tDS2\nAttenuation\t4.0\t28.3\t15.1\t37.0",
    ],
)
def test_the_first_downstream_band_is_found_in_a_list(rows):
    assert read(rows).band_attenuation_db["D1"] == 15.1


@pytest.mark.parametrize(
    ("name", "guess"),
    [
        ("numbered rows without headings", "second is taken as downstream"),
        ("numbered rows without headings", "taken to be in kbit/s"),
        ("livebox json", "taken to be in bit/s"),
        ("tr-064 xml", "tenths of a dB"),
    ],
)
def test_each_guess_is_noted(name, guess):
    assert any(guess in note for note in read(PAGES[name][1]).notes)
    assert not read(PAGES["cisco adsl"][1]).notes


def test_whole_decibels_are_not_taken_for_tenths_beside_a_figure_in_tenths():
    status = read("attenuation downstream: 39 db\nnoise margin downstream: 12 db\nSATNds = 342 dB")
    assert (status.down.attenuation_db, status.down.margin_db) == (39, 12)


@pytest.mark.parametrize(
    "table",
    [
        "\tDownstream\tUpstream\nAttenuation\t\t18.5",
        "Upstream\tDownstream\nAttenuation\t18.5\nRate (kbps)\t1021\t12345",
        "Item,Down,Up\nAttenuation,,18.5",
        "Item;Down;Up\nAttenuation;#DIV/0!;18,5",
        "              ATU-R (DS)   ATU-C (US)\nAttenuation:               18.5 dB",
        "<tr><td></td><td>Down</td><td>Up</td></tr><tr><td>Attenuation</td><td>&nbsp;</td><td>18.5</td></tr>",
        "| | Attenuation | Margin |\n| Up | 18.5 | |\n| Down | | 6.5 |",
    ],
)
def test_an_empty_cell_does_not_shift_its_neighbour(table):
    assert both(read(table), "attenuation_db") == (None, 18.5)


@pytest.mark.parametrize(
    ("rates", "losses", "down_kbps"),
    [
        ("888 / 736", "38.1 / 68.5", 736),  # a long line
        ("888 / 6000", "45.0 / 30.0", 6000),  # a bad joint
        ("448 / 1152", "20.0 / 35.0", 1152),
    ],
)
def test_adsl_columns_without_headings_are_told_by_the_surer_clue(rates, losses, down_kbps):
    assert read(f"Mode: ADSL2+\nData rate: {rates}\nAttenuation: {losses}").down.sync_bps == 1e3 * down_kbps


@pytest.mark.parametrize(
    ("figures", "kbps"),
    [
        ("12 345 1 021", (12345, 1021)),
        ("2 900 888", (2900, 888)),
        ("888 2 900", (888, 2900)),
        ("576 448", (576, 448)),
        ("\t103 456\t21 600", (103456, 21600)),
    ],
)
def test_spaces_between_thousands_are_told_from_those_between_columns(figures, kbps):
    assert both(read(f"Down Up\nRate (kbit/s) {figures}"), "sync_bps") == (1e3 * kbps[0], 1e3 * kbps[1])


@pytest.mark.parametrize(
    "rows", ["\tDown\tUp\nRate\t12345 kbaud\t888 kbaud", "Upstream rate: soon", "Upstream rate: 1,2,3 kbps"]
)
def test_a_value_that_cannot_be_read_gets_a_warning(rows):
    assert any("no upstream sync rate can be read in the line" in note for note in read(rows).notes)


@pytest.mark.parametrize(
    ("rows", "bands"),
    [
        ("Up Down\nAttenuation 5, 26 dB 13, 32, 50 dB", {"U0": 5, "U1": 26, "D1": 13, "D2": 32, "D3": 50}),
        ("Up Down\nAttenuation 26, 39 dB 13, N/A, 50 dB", {"U1": 26, "U2": 39, "D1": 13, "D3": 50}),
        ("Band\tU0\tU1\tD1\tD2\nAttenuation\t4\t\t15\t", {"U0": 4, "D1": 15}),
    ],
)
def test_every_band_is_kept(rows, bands):
    assert read(rows).band_attenuation_db == bands


@pytest.mark.parametrize(
    ("rows", "given", "mode"),
    [
        ("Trägersatz\t\tJ43\tJ43", None, "ADSL2+ Annex J"),
        ("Trägersatz\t\tB43\tB43", "adsl2", "ADSL2 Annex B"),
        ("Trägersatz\t\tB43\tB43", "adsl2 annex m", "ADSL2 Annex M"),
        ("Trägersatz\t\tV43\tV43", None, "VDSL2"),
        ("Profile\t17a\nCarrier record\t\tB43\tB43", None, "VDSL2 17a"),
    ],
)
def test_the_carrier_set_names_the_annex(rows, given, mode):
    assert str(read_page({"page.txt": rows}, given and parse_mode(given)).mode) == mode


def test_the_label_that_is_shown_holds_for_both_directions():
    assert read(PAGES["livebox json"][1]).labels["sync_bps"] == "CurrRate"
    assert read("Up SNR: 7 dB\nDown margin: 6 dB").labels["margin_db"] == "margin / SNR"


def test_either_kind_of_retransmission_counts():
    assert read('{"down": {"phyr": 0, "ginp": 1}}').down.retransmits


def test_a_second_line_on_the_page_is_pointed_out():
    status = read(BROADCOM + BROADCOM.replace("51234", "40000"))
    assert status.down.sync_bps == 51_234_000 and "several sync rates" in status.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Mode: VDSL2\nAttenuation: 19.5 24.5", "does not say which is downstream"),
        ("Mode: ADSL2+\nRate: 888 / 736\nAttenuation: 20.5 / 35.5", "as in the line 'Rate: 888 / 736'"),
        ("Down Up\nAttenuation 18.5", "in the line 'Attenuation 18.5'"),
        ("Down Up\nRate (kbps) 100 200 300", "in the line 'Rate (kbps) 100 200 300'"),
        ("Side  Margin  Attenuation\nUp  7.5", "write N/A"),
        ("\tUp\tDown\nRate (kbps)\t0\t0\nMargin\t0\t0\nAttenuation\t0\t0", "not connected"),
        ("Status: Idle", "not connected"),
        ("Mode: G.fast\nAttenuation down: 12 dB", "no profile for G.fast"),
        ("Dear diary, today 3 things happened.", "--mode adsl2+ --attenuation 39.5"),
        ("nReturn=0 nDirection=1 nFormat=(a,b)", "dsl_cpe_pipe"),
        (BROADCOM + "Tone number      SNR\n   0 0.0\n   1 0.0\n", "cut off"),
        ("", "empty"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, text, message):
    (page := tmp_path / "page.txt").write_text(text)
    with pytest.raises(InputError) as refusal:
        read_status([page], None, None)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("mode", "spellings"),
    [
        ("ADSL (G.992.1)", ["adsl", "G.dmt", "ITU G.992.1 (G.DMT)", "T1.413", "ADSL_G.dmt"]),
        ("ADSL2", ["adsl2", "G.992.3", "ADSL_G.dmt.bis"]),
        ("ADSL2+", ["adsl2+", "ADSL2PLUS", "ADSL_2plus", "adsl2p", "G.992.5", "ADSL 2+", "G.dmt.bisplus"]),
        ("ADSL2+ Annex M", ["ADSL2+ Annex M", "G.992.5_Annex_M", "adsl2+m", "adsl2plus-annexm"]),
        ("VDSL2", ["vdsl", "VDSL2 Annex B", "G.993.2", "G.993.5"]),
        ("VDSL2 17a", ["17a", "VDSL2 17A", "vdsl2-17a", "G.993.2 (VDSL2, Profile 17a)"]),
        ("VDSL2 35b", ["35b", "supervectoring", "G.993.2 Annex Q"]),
    ],
)
def test_a_mode_may_be_spelt_in_many_ways(mode, spellings):
    assert {str(parse_mode(words)) for words in spellings} == {mode}


def test_real_summaries_are_read(shared_data):
    def status(folder, *names):
        return read_status([shared_data / "lines" / folder / name for name in names], None, None)

    long_line = status("adsl2-broadcom-65db-summary-only", "stats.txt")
    assert str(long_line.mode) == "ADSL2 Annex A" and both(long_line, "attenuation_db") == (65, 41)
    assert long_line.down.uses_retransmission and not long_line.up.uses_retransmission
    mediatek = status("vdsl2-mediatek-one-table", "dsllinestatus.txt")
    assert both(mediatek, "sync_bps") == (27_397_000, 4_294_000) and mediatek.down.retransmits
    comtrend = status("vdsl2-17a-broadcom-comtrend", "stats.txt", "pbParams.txt")
    assert comtrend.band_attenuation_db["D1"] == 18.4 and both(comtrend, "margin_db") == (18, 16.7)
    assert status("vdsl2-17a-fritzbox-vectored", "1533074446.json").vectored
    assert str(status("adsl2plus-annexm-trendchip-24db", "diag.txt").mode) == "ADSL2+ Annex M"
