"""Dumps that cannot be taken at face value. The files in cases/ are synthetic."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import dmtsim
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.line import analyse_line, export_dump
from dmtsim.line.formats.detect import read_dump, read_dumps

CASES = Path(__file__).parent / "cases"


def text(name):
    return (CASES / name).read_text()


def files(*contents):
    texts = [content if isinstance(content, str) else json.dumps(content) for content in contents]
    return [InputFile(f"file{number}", each.encode()) for number, each in enumerate(texts)]


def warnings(dump):
    return " ".join(note for note in dump.notes if note.startswith("Warning"))


def bit_sums(dump):
    return tuple(np.nansum(side.tables.get("bits", 0)) for side in (dump.down, dump.up))


def kbps(analysis):
    return [side.predicted_attainable_bps / 1e3 for side in (analysis.downstream, analysis.upstream)]


def hex_rows(bits):
    digits = "".join(f"{value:x}" for value in bits)
    return "".join(f"tone {i:3}-{i + 31:3}:{digits[i : i + 32]}\n" for i in range(0, len(bits), 32))


def table(*runs, count=256):
    bits = np.zeros(count, int)
    for first, last, value in runs:
        bits[first : last + 1] = value
    return bits


def reply(values, label="SNR", down=8000, up=800, mode="ADSL2 Annex A", command=""):
    rates = f"Upstream rate = {up} Kbps, Downstream rate = {down} Kbps"
    rows = "".join(f"  {tone}  {value:.1f}\n" for tone, value in enumerate(values))
    head = f"{command}\nxdslctl: ADSL driver and PHY status\nMax: {rates}\nBearer: 0, {rates}\nMode: {mode}\n"
    return f"{head}Tone number  {label}\n{rows}"


def test_one_table_for_both_directions():
    dump = read_dump(files(text("one-table.txt")))
    assert (bit_sums(dump), dump.standard, warnings(dump)) == ((1920, 230), "ADSL", "")


@pytest.mark.parametrize("summaries", [(), ("down", "up"), ("up", "down"), ("down",)])
@pytest.mark.parametrize(
    ("up", "down"), [((6, 29), (36, 255)), ((6, 31), (32, 250)), ((34, 56), (64, 511)), ((8, 52), (60, 400))]
)
def test_one_table_in_any_annex_under_any_summary(summaries, up, down):
    bits = table((*up, 5), (*down, 9), (100, 104, 0), count=256 if down[1] < 256 else 512)
    head = "".join(f"noise margin {side}stream: 6 dB\n" for side in summaries)
    assert bit_sums(read_dump(files(head + hex_rows(bits)))) == (bits[down[0] :].sum(), bits[: down[0]].sum())


def test_annex_m_without_a_gap():
    assert kbps(analyse_line(CASES / "annex-m-no-gap.txt")) == [24288, 3200]


@pytest.mark.parametrize(
    ("mode", "up_kbps", "first", "edge"),
    [
        ("ADSL2+ AnnexM EU-56", 2000, 7, 55),
        ("ADSL2+ Annex M", 2000, 7, 63),
        ("ADSL2+ AnnexJ", 2000, 1, 63),
        ("ADSL2+ Annex B", 1100, 33, 63),
        ("ADSL2+", 2200, 7, 63),
        ("ADSL2+", 900, 7, 31),
        ("ADSL2+ Annex A/L/M", 900, 7, 31),
    ],
)
def test_directions_that_meet_are_split_by_annex_or_rate_and_not_at_a_notch(mode, up_kbps, first, edge):
    bits = table((first, 511, 10), (45, 45, 0), count=512)
    dump = read_dump(files(reply(bits, "Bits", 17000, up_kbps, mode)))
    assert (dump.up.bands[0].last, dump.down.bands[0].first, warnings(dump)) == (edge, edge + 1, "")


def test_two_lines_are_reported_each_and_chosen_by_a_scenario():
    log = CASES / "two-lines.txt"
    first = analyse_line(log)
    assert [kbps(each)[0] for each in (first, *first.other_lines)] == [13349, 26198]
    assert first.to_dict()["other_lines"][0]["downstream"]["modem"]["sync_bps"] == 26198e3
    assert kbps(analyse_line(log, line=2))[0] == 26198
    for line, rate_bps in ((None, 13349e3), (2, 26198e3)):
        channel = {"modem": str(log)} | ({"line": line} if line else {})
        summary = dmtsim.build_link({"channel": channel, "training": "ideal"}).summary()
        assert summary["net_rate_bps"] == pytest.approx(rate_bps, rel=0.06)
        assert f"line {line or 1} of 2" in summary["notes"][0]
    with pytest.raises(InputError, match=r"no line 3: .*xdslctl1"):
        dmtsim.load_scenario({"channel": {"modem": str(log), "line": 3}})


@pytest.mark.parametrize("told_by", ["command", "rate"])
@pytest.mark.parametrize("as_one_log", [True, False])
def test_three_lines_with_their_replies_interleaved(told_by, as_one_log):
    replies = [
        reply(table((40, 255, level + n)), label, 6800 + 4 * n * (told_by == "rate"), command=command)
        for label, level in (("SNR", 45), ("Bits", 8))
        for n in range(3)
        for command in [f"> xdslctl{n or ''} info --{label}" if told_by == "command" else ""]
    ]
    dumps = read_dumps(files("".join(replies)) if as_one_log else files(*replies))
    found = [(dump.down.tables["snr"][99], dump.down.tables["bits"][99], warnings(dump)) for dump in dumps]
    assert found == [(45, 8, ""), (46, 9, ""), (47, 10, "")]


def test_a_rate_that_adapts_between_replies_is_one_line():
    (dump,) = read_dumps(files(reply(table((40, 255, 45))) + reply(table((40, 255, 9)), "Bits", 7900)))
    assert (set(dump.down.tables), warnings(dump)) == ({"snr", "bits"}, "")


def test_an_error_in_the_second_line_keeps_its_line_number():
    with pytest.raises(InputError, match="line 545: found tone 8 where tone 7"):
        read_dump(files(re.sub(r"(xdslctl0.*?\n   )7\t", r"\g<1>x\t", text("two-lines.txt"), flags=re.S)))


def test_each_port_of_a_fritzbox_is_a_line_unless_it_is_down():
    def port(bits):
        values = [0] * 40 + [bits] * 216 if bits else []
        sizes = {"TONES_PER_SNR_VALUE": 1, "TONES_PER_BAT_VALUE": 1, "MODE": "ADSL2"}
        return {"us": sizes | {"ACT_BIT_VALUES": values, "ACT_SNR_VALUES": [12 * b for b in values]}}

    dumps = read_dumps(files({"port": [port(0), port(5), port(7)]}))
    assert [(dump.label, bit_sums(dump)[0]) for dump in dumps] == [("port 2", 1080), ("port 3", 1512)]
    assert "(port 1) has no measured tone" in dumps[0].notes[0]


def test_a_wrong_group_size():
    analysis = analyse_line([CASES / "group-size-wrong.json", CASES / "group-size-metrics.json"])
    assert analysis.downstream.predicted_attainable_bps == pytest.approx(80_280_000, rel=1e-3)
    assert analysis.length_m["26awg"] == 362
    assert "only 8 fits" in analysis.notes[0]


def grouped(true, stated, loaded_share=1.0):
    tones = np.arange(512 * true)
    used = (tones >= 64) & ((true < 4) | (tones < 860) | (tones >= 1216))
    bits = 8 * (used & (tones < loaded_share * len(tones)))
    snr = [40.0 if on else None for on in used[::true]]
    return {
        "bits": {"downstream": {"groupsize": 1, "data": bits.tolist()}},
        "snr": {"downstream": {"groupsize": stated, "data": snr}},
    }


@pytest.mark.parametrize(
    ("true", "stated", "loaded_share"),
    [(2, 1, 1), (4, 1, 1), (16, 1, 1), (16, 8, 1), (4, 8, 1), (1, 2, 1), (8, 1, 0.4), (8, 8, 0.1), (8, 8, 1)],
)
def test_the_bit_table_tells_any_group_size(true, stated, loaded_share):
    dump = read_dump(files(grouped(true, stated, loaded_share)))
    expected = read_dump(files(grouped(true, true, loaded_share)))
    np.testing.assert_array_equal(dump.down.tables["snr"], expected.down.tables["snr"])
    assert (dump.down.tables["snr"][[63, 64]] == 40).tolist() == [False, True]
    assert (f"only {true} fits" in warnings(dump), warnings(expected)) == (true != stated, "")


@pytest.mark.parametrize("rest", ["as it is", None, -96.3, -20.0, "first half"])
def test_a_squeezed_hlog_whatever_follows_it(tmp_path, rest):
    statistics = json.loads(text("hlog-squeezed.json"))
    hlog = statistics["hlog"]["downstream"]["data"]
    hlog[256:] = {"as it is": hlog[256:], "first half": hlog[:256]}.get(rest, [rest] * 256)
    (tmp_path / "a.json").write_text(json.dumps(statistics))
    for file in (tmp_path / "a.json", CASES / "hlog-plain.json"):
        analysis = analyse_line([file, CASES / "hlog-metrics.json"])
        assert analysis.downstream.bands[0].attenuation_db == pytest.approx(24.9, abs=0.05)
        assert analysis.length_m["26awg"] == pytest.approx(1088, abs=1)
        assert bool(analysis.notes[0].startswith("Warning")) == (file.name == "a.json")


def with_metrics(name, **figures):
    return [text(name), {"standard": "G.992.5", "downstream": {"data_rate": 20e6} | figures}]


REFUSALS = {
    "attenuation of 240 dB or a margin of 60": [text("tenths-bits.json"), text("tenths-metrics.json")],
    "margin of 60 dB on tones of 15": with_metrics("tenths-bits.json", snr=60),
    "margin of 120 dB": with_metrics("hlog-plain.json", snr=120),
    "attenuation of 95 dB on tones": with_metrics("tenths-bits.json", latn=95),
    "power of 195 dBm": with_metrics("hlog-plain.json", actatp=195),
    "holds no VDSL2 data": [text("vdsl-empty-table.txt")],
    "runs VDSL2": [text("one-table.txt").replace("Opmode: ITU G.992.1(G.DMT)", "Modulation: G.993.2")],
    "Lantiq.* save the output of `ubus": [text("lantiq.txt")],
    "FRITZ!Box support-data .* spectrum page": [text("fritz-support.txt")],
    "DrayTek": ["> adsl showbins\n"],
    "G.fast": [reply(table((43, 2047, 30), count=2048), mode="G.fast Annex A")],
    "group size, .* is probably wrong": [{"snr": grouped(8, 1)["snr"]}, text("group-size-metrics.json")],
    "line above it is cut off": [hex_rows(table((40, 255, 9)))],
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_no_line_can_have_is_refused(message):
    with pytest.raises(InputError, match=message):
        read_dump(files(*REFUSALS[message]))


SNR, BITS = reply(table((40, 255, 45))), reply(table((40, 255, 10)), "Bits")
PLAN = "Medley Phase (Final) Band Plan\nDS: (33,200)\nVDSL Band Status D1\nTX Power(dBm): 19\n"
WARNINGS = {
    "carries 2592 kbit/s, but the sync rate is 8000": [reply(table((40, 255, 3)), "Bits")],
    "but the sync rate is 20 kbit/s": with_metrics("tenths-bits.json", data_rate=20_000),
    "SNR table allows .* reports 8000": [reply(table((40, 255, 22)))],
    "SNR is -1. dB from what the bits": [BITS, reply(table((40, 255, 27)))],
    "snr table covers only 28%": [BITS, reply(table((40, 99, 45)))],
    "reach tone 511, but ADSL ends at 255": [reply(table((40, 511, 5), count=512), "Bits", mode="G.DMT")],
    "stop at tone 255, .* ADSL2. has higher": [reply(table((40, 255, 45)), mode="ADSL2+")],
    "stop at tone 511, .* VDSL2 has higher": [reply(table((40, 511, 35), count=512), mode="VDSL2")],
    "550 of the table's 2160 bits lie outside": [BITS + PLAN],
    "attenuation of 24.9 dB, but the modem reports 45": with_metrics("hlog-plain.json", latn=45),
    "Hlog jumps at tone 128": [reply(table((0, 39, -96), (40, 127, -40), (128, 255, -20)), "Hlog")],
    "others of a line synced at 6000": [SNR, reply(table((40, 255, 8)), "Bits", 6000)],
    "several bit tables": [
        f"noise margin downstream: 6\n{hex_rows(table((40, 255, 9)))}{hex_rows(table((40, 255, 8)))}"
    ],
}


@pytest.mark.parametrize("message", WARNINGS)
def test_parts_that_disagree_get_a_warning(message):
    assert re.search(message, warnings(read_dump(files(*WARNINGS[message]))))


def test_a_warning_reaches_the_analysis_and_a_scenarios_notes(tmp_path):
    (dump := tmp_path / "a.txt").write_text(reply(table((40, 255, 3)), "Bits"))
    summary = dmtsim.build_link({"channel": {"modem": str(dump)}, "training": "ideal"}).summary()
    for notes in (analyse_line(dump).notes, summary["notes"]):
        assert any("but the sync rate is 8000" in note for note in notes)


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "length_m"), [("adsl-up", 3500), ("vdsl2-17a-up", 400)])
def test_an_exported_upstream_link_reads_back_as_upstream(tmp_path, profile, length_m):
    scenario = {"profile": profile, "channel": {"length": length_m}, "noise": {"awgn": -120}}
    original = dmtsim.build_link(scenario).summary()
    (dump := tmp_path / "a.txt").write_text(export_dump(original))
    analysis = analyse_line(dump)
    assert analysis.downstream.bands == () and not any("Warning" in note for note in analysis.notes)
    assert analysis.upstream.modem.margin_db == pytest.approx(original["margin_db"], abs=0.06)
    assert analysis.upstream.predicted_attainable_bps == pytest.approx(original["net_rate_bps"], rel=0.03)
    assert analysis.length_m["26awg"] == pytest.approx(length_m, rel=0.02)
    read_back = dmtsim.build_link({"channel": {"modem": str(dump), "direction": "up"}}).summary()
    assert read_back["net_rate_bps"] == pytest.approx(original["net_rate_bps"], rel=0.03)
    assert read_dump(files(export_dump(original, "down"))).up.tables == {}


def test_the_real_single_tables_and_ports(shared_data):
    lines = shared_data / "lines"
    with pytest.raises(InputError, match="holds no VDSL2 data"):
        analyse_line(lines / "vdsl2-mediatek-one-table" / "dsllinestatus.txt")
    telewell = analyse_line(lines / "adsl-telewell-one-table" / "carrier-load.txt")
    assert (telewell.downstream.loaded_bits, telewell.upstream.loaded_bits) == (2153, 280)
    ports = analyse_line(lines / "vdsl2-17a-fritzbox-vectored" / "example_spectrum_multiport.json")
    assert [kbps(each)[0] for each in (ports, *ports.other_lines)] == [101147, 101050]


@pytest.mark.parametrize(
    "pattern", ["*comtrend/*.txt", "*annexb*/*.txt", "*annexm*/*.txt", "*/1533074446.json"]
)
def test_sound_real_dumps_get_no_warning(shared_data, pattern):
    assert not any("Warning" in note for note in analyse_line((shared_data / "lines").glob(pattern)).notes)
