import json

import numpy as np
import pytest

from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.line.formats.detect import read_dump
from dmtsim.line.model import line_model

TONE = np.arange(256)
DOWN = TONE >= 33
HLOG = np.where(DOWN, np.round(-2.5 * np.sqrt(TONE), 1), -96.25)
QLN = np.where(DOWN, -130.0, -160.0)
SNR = np.where(DOWN, -40 + HLOG + 130, 0.0)
HEADER = """xdslctl: ADSL driver and PHY status
Max:\tUpstream rate = 900 Kbps, Downstream rate = 9000 Kbps
Path:\t0, Upstream rate = 800 Kbps, Downstream rate = 8000 Kbps
Bearer:\t1, Upstream rate = 0 Kbps, Downstream rate = 0 Kbps
"""
STATS = (
    HEADER + "Mode:\tADSL2 Annex A\nSNR (dB):\t 9.5\t 7.0\nAttn(dB):\t 25.0\t 12.0\nPwr(dBm):\t 19.8\t-1.5\n"
)


def broadcom(label, values):
    rows = "".join(f"   {tone}\t\t{value:.4f}\n" for tone, value in enumerate(values))
    return f"{HEADER}\nTone number      {label}\n{rows}"


LOG = "".join(
    f"> xdslctl info\n{reply}"
    for reply in (STATS, broadcom("Hlog", HLOG), broadcom("QLN", QLN), broadcom("SNR", SNR))
)


def files(*contents, encoding="utf-8"):
    texts = [content if isinstance(content, str) else json.dumps(content) for content in contents]
    return [InputFile(f"file{number}", text.encode(encoding)) for number, text in enumerate(texts)]


def trendchip(side, digits):
    digits = digits.ljust(512, "0")
    rows = [
        f"tone {i:3}-{i + 31:3}: " + " ".join(digits[j : j + 2] for j in range(i, i + 32, 2))
        for i in range(0, 512, 32)
    ]
    return f"noise margin {side}stream: 9 db\n" + "\n".join(rows) + "\n"


def fritzbox(**changes):
    spectrum = {
        "MODE": "VDSL2",
        "TONES_PER_SNR_VALUE": 8,
        "TONES_PER_BAT_VALUE": 8,
        "MAX_SNR_FREQ": 17664000,
        "BIT_BANDCONFIG": [{"FIRST": 100, "LAST": 149}],
        "ACT_SNR_VALUES": [0] * 10 + [81] * 90 + [0] * 412,
        "ACT_BIT_VALUES": [0] * 10 + [8] * 90 + [5] * 50 + [0] * 362,
    }
    return spectrum | changes


def openwrt_table(values, size=2):
    return {"downstream": {"groupsize": size, "groups": len(values), "data": values}, "upstream": {}}


OPENWRT = {
    "hlog": openwrt_table([None] * 20 + [-20.5] * 235 + [-96.3]),
    "qln": openwrt_table([None] * 20 + [-120.0] * 235 + [-150.5]),
    "snr": openwrt_table([None] * 20 + [45.0] * 235 + [95.5]),
    "bits": openwrt_table([None] * 40 + [9] * 470, size=1),
}


@pytest.mark.parametrize(
    "given",
    [
        files(LOG),
        files(LOG.replace("\n", "\r\n"), encoding="utf-16"),
        files(LOG.replace("\n", "\n\n").replace("-", "\u2212").replace("\t", "\u00a0") + "\x1b[0m> "),
        files(LOG.replace(".", ",")),
        files(broadcom("SNR", SNR), STATS, broadcom("QLN", QLN), broadcom("Hlog", HLOG)),
    ],
)
def test_broadcom_as_one_log_or_as_files(given):
    dump = read_dump(given)
    assert (dump.standard, dump.up.tables) == ("ADSL2", {})
    for quantity, values in (("hlog", HLOG), ("qln", QLN), ("snr", SNR)):
        np.testing.assert_allclose(dump.down.tables[quantity], np.where(DOWN, values, np.nan))
    assert list(vars(dump.down.figures).values()) == [8e6, 9e6, 9.5, 25.0, 19.8] + [None] * 6
    assert list(vars(dump.up.figures).values()) == [0.8e6, 0.9e6, 7.0, 12.0, -1.5] + [None] * 6


@pytest.mark.parametrize(
    "document",
    [
        {"port": [{"us": fritzbox()}]},
        {"data": {"ports": [fritzbox(ACT_SNR_VALUES=list(map(str, fritzbox()["ACT_SNR_VALUES"])))]}},
    ],
)
def test_fritzbox_has_half_decibels_and_lists_the_upstream_bands(document):
    dump = read_dump(files(document))
    assert set(dump.down.tables["snr"][80:800]) == {40.5}
    assert [(band.name, band.first, band.last) for band in (*dump.down.bands, *dump.up.bands)] == [
        ("D1", 80, 799),
        ("U1", 800, 1199),
    ]
    assert (np.nansum(dump.down.tables["bits"]), np.nansum(dump.up.tables["bits"])) == (720 * 8, 400 * 5)


def test_openwrt_with_its_metrics_in_one_pasted_session():
    metrics = {"standard": "G.992.5", "downstream": {"attndr": 17_000_000, "snr": 6.5}}
    session = "\n".join(f"# ubus call dsl\n{json.dumps(reply, indent=1)}" for reply in (OPENWRT, metrics))
    dump = read_dump(files(session))
    assert (dump.standard, dump.down.figures.attainable_bps) == ("ADSL2+", 17e6)
    for quantity, value in (("hlog", -20.5), ("qln", -120), ("snr", 45), ("bits", 9)):
        np.testing.assert_array_equal(
            dump.down.tables[quantity], [np.nan] * 40 + [value] * 470 + [np.nan] * 2
        )


@pytest.mark.parametrize("digits", ["9807", "8970"])
def test_trendchip_digit_order_follows_from_the_pilot(digits):
    dump = read_dump(files("% pilot tone = 66\n" + trendchip("down", "0" * 64 + digits)))
    np.testing.assert_array_equal(dump.down.tables["bits"][64:68], [9, 8, np.nan, 7])


def test_a_floor_in_hlog_is_no_measurement():
    steep_db = np.maximum(HLOG * 3, -90)
    hlog_db = read_dump(files(broadcom("Hlog", np.where(DOWN, steep_db, -96)))).down.tables["hlog"]
    np.testing.assert_allclose(hlog_db, np.where(DOWN & (steep_db > -90), steep_db, np.nan))


LIVE = trendchip("down", "0" * 64 + "8" * 100)
REFUSALS = {
    "no per-tone data": [STATS],
    "is empty": [""],
    "not a modem dump": ["frequency,gain\n1,2\n"],
    "one modem at a time": [LOG, OPENWRT],
    "different snr tables": [LOG, broadcom("SNR", SNR + 1)],
    "different FRITZ!Box spectra": [{"port": [fritzbox()]}, {"port": [fritzbox(MODE="x")]}],
    r"line \d+: the snr table is cut off after 2\d\d": [LOG[:-200]],
    "snr table is cut off after 256": [LOG[:-3]],
    "snr table is cut off at tone 255": [broadcom("SNR", SNR), broadcom("Hlog", np.tile(HLOG, 2))],
    "line 1: .* heading is cut off": [LOG[LOG.index("   99\t") :]],
    "tone 41 where tone 40 should come next": [LOG.replace("   40\t\t", "   4x\t\t")],
    "'300.0000' is not a possible snr": [broadcom("SNR", np.where(TONE == 50, 300, SNR))],
    "limit of 8192 tones": [broadcom("SNR", np.tile(SNR, 33))],
    "not measured": [broadcom("Hlog", np.full(256, -96.0)), broadcom("QLN", np.zeros(256))],
    "pbParams is cut off": [LOG, "Medley Phase (Final) Band Plan\nUS: (0,31)\nDS: (33,100)"],
    "30a": [LOG + "VDSL2 Profile:\tProfile 30a\n"],
    "line 17: .* 32 hex digits": [LIVE[:-9]],
    "cut off after 288 tones": [LIVE[: LIVE.index("tone 288")]],
    "the JSON is cut off": [json.dumps(OPENWRT)[:900]],
    "does not match the 3 values": [
        {"snr": {"downstream": {"groupsize": 1, "groups": 9, "data": [1, 2, 3]}}}
    ],
    r"data\[1\] \('x'\) is not a number": [{"snr": openwrt_table([1, "x"])}],
    "covers more than the limit": [{"snr": openwrt_table([1] * 512, size=32)}],
    "one is missing or cut off": [{"port": [fritzbox(ACT_SNR_VALUES=[80] * 100)]}],
    "line 1, column 10: not valid JSON": ['{"snr": 1;}'],
    "given twice": ['{"snr": 1, "snr": 2}'],
    "nested too deeply": ['{"a":' * 100_000],
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_dump_that_cannot_be_trusted_is_refused_with_the_cause(message):
    with pytest.raises(InputError, match=message):
        read_dump(files(*REFUSALS[message]))


def model_snr_db(model, sample_rate_hz):
    """From the taps, the noise and the profile alone, as the link will see them."""
    frequency_hz = model.tones * 4312.5
    taps = model.taps(sample_rate_hz)
    gain = np.exp(-2j * np.pi * np.outer(frequency_hz, np.arange(len(taps))) / sample_rate_hz) @ taps
    psd_dbm_hz = np.interp(frequency_hz, *np.transpose(model.profile["psd"]))
    return (
        psd_dbm_hz
        + 20 * np.log10(abs(gain))
        - np.interp(frequency_hz, model.noise_frequency_hz, model.noise_dbm_hz)
    )


@pytest.mark.parametrize(
    ("replies", "assumption"),
    [
        ([LOG], "The noise is QLN"),
        ([STATS, broadcom("Hlog", HLOG), broadcom("QLN", QLN)], "is assumed to be flat"),
        ([broadcom("Hlog", HLOG), broadcom("SNR", SNR)], "each tone gets the modem's SNR"),
        ([broadcom("SNR", SNR)], "equivalent line"),
        (
            [STATS, broadcom("Hlog", HLOG), broadcom("SNR", SNR), broadcom("QLN", QLN + 15 * DOWN)],
            "QLN is not used",
        ),
        ([broadcom("Hlog", HLOG), broadcom("SNR", SNR), broadcom("QLN", QLN + 15 * DOWN)], "QLN is not used"),
    ],
)
def test_the_model_has_the_lines_snr_from_whichever_tables_there_are(replies, assumption):
    model = line_model(files(*replies))
    assert (model.profile["base"], model.profile["tones"]) == ("adsl2-down", [[33, 255]])
    assert model_snr_db(model, 2.208e6) == pytest.approx(SNR[33:], abs=0.25)
    assert assumption in " ".join(model.assumptions)


def test_bits_alone_give_the_snr_of_the_gap_formula():
    model = line_model(files(LIVE))
    assert model_snr_db(model, 2.208e6) == pytest.approx(10 * np.log10(2**7.5 - 1) + 9.75 + 9, abs=0.1)
    with pytest.raises(InputError, match="too little upstream data"):
        line_model(files(LIVE), "up")


def real(shared_data, pattern):
    return [InputFile.read(path, 2**20) for path in sorted((shared_data / "lines").glob(pattern))]


@pytest.mark.parametrize(
    ("pattern", "down", "up"),
    [
        ("*annexb*/diag.txt", (3026, 444, 64, 509), (238, 24, 33, 56)),
        ("*annexm*/diag.txt", (2435, 446, 64, 510), (216, 44, 8, 51)),
    ],
)
@pytest.mark.parametrize("table", ["both", "live", "start-up"])
def test_real_trendchip_tables_give_their_sums(shared_data, pattern, down, up, table):
    text = real(shared_data, pattern)[0].text()
    hidden = {"both": "no such text", "live": "Bit Assign", "start-up": "\ntone"}[table]
    dump = read_dump(files(text.replace(hidden, "\nx")))
    for direction, expected in ((dump.down, down), (dump.up, up)):
        tones = np.flatnonzero(np.isfinite(direction.tables["bits"]))
        assert (direction.tables["bits"][tones].sum(), len(tones), tones[0], tones[-1]) == expected


@pytest.mark.parametrize(
    ("name", "bits"), [("1533074446", 4704), ("1533101266", 7104), ("example_spectrum", 16496)]
)
def test_real_fritzbox_spectra_give_their_sums(shared_data, name, bits):
    assert np.nansum(read_dump(real(shared_data, f"*/{name}.json")).down.tables["bits"]) == bits


def test_the_real_summary_is_refused(shared_data):
    with pytest.raises(InputError, match="no per-tone data"):
        read_dump(real(shared_data, "*summary-only/stats.txt"))


def test_the_real_hlog_is_matched_by_a_response_within_the_prefix(shared_data):
    given = real(shared_data, "*comtrend/*.txt")
    model, hlog_db = line_model(given), read_dump(given).down.tables["hlog"]
    taps = model.taps(35.328e6)
    error_db = 20 * np.log10(abs(np.fft.rfft(taps, 8192)))[model.tones] - hlog_db[model.tones]
    assert np.nanmax(abs(error_db)) < 0.3
    assert np.sum(taps[640:] ** 2) < 1e-7 * np.sum(taps**2)
