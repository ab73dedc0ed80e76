"""The whole link against theory, against CommPy, and against plain NumPy."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.special import erfc

import dmtsim
from dmtsim.link.counting import Blocks

FLAT = {"channel": "flat", "equalizer": "none", "training": "ideal"}


def points_of(scenario):
    return dmtsim.run(scenario, progress=False, workers=1).points


def within_interval(point, ber, widen=1.8):
    """The 95% interval, widened to about 3.5 sigma since there are many such checks."""
    return (
        point["ber"] - widen * (point["ber"] - point["ber_low"])
        <= ber
        <= point["ber"] + widen * (point["ber_high"] - point["ber"])
    )


def test_4_qam_at_10_db():
    (point,) = points_of(FLAT | {"loading": {"bits": 2}, "noise": {"snr": 10}, "stop": {"errors": 10_000}})
    assert point["ber_theory"] == pytest.approx(7.83e-4, abs=5e-7)
    assert point["ber_low"] <= 7.83e-4 <= point["ber_high"]


@pytest.mark.parametrize("bits", range(1, 16))
def test_flat_line_ber_matches_theory(bits):
    sweep = {"noise.snr": [3 * bits - 8, 3 * bits + 1, 3 * bits + 5]}
    for point in points_of(FLAT | {"loading": {"bits": bits}, "sweep": sweep, "stop": {"symbols": 5000}}):
        assert point["bit_errors"] > 100
        assert within_interval(point, point["ber_theory"])


@pytest.mark.parametrize(("bits", "snr_db"), [(2, 7), (4, 14), (6, 20)])
def test_gray_qam_matches_a_link_built_from_commpy(bits, snr_db):
    from commpy.modulation import QAMModem

    rng, modem = np.random.default_rng(bits), QAMModem(2**bits)
    sent = rng.integers(0, 2, 60_000 * bits)
    noise = rng.standard_normal(120_000).view(complex) * np.sqrt(modem.Es / 2 / 10 ** (snr_db / 10))
    errors = np.count_nonzero(modem.demodulate(modem.modulate(sent) + noise, "hard") != sent)
    (point,) = points_of(
        FLAT
        | {"mapping": "gray", "loading": {"bits": bits}, "noise": {"snr": snr_db}, "stop": {"symbols": 4000}}
    )
    assert point["ber"] == pytest.approx(
        errors / sent.size, rel=3.5 * np.sqrt(1 / errors + 1 / point["bit_errors"])
    )


def test_transforms_give_the_same_counts():
    sweep = {"transform": ["mdct", "numpy", "cooley-tukey"]}
    points = points_of({"noise": {"boost": 12}, "sweep": sweep, "stop": {"symbols": 2000}})
    assert points[0]["bit_errors"] > 1000
    assert len({(point["bits"], point["bit_errors"], point["symbol_error_rate"]) for point in points}) == 1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"equalizer": "per-tone"},
        {"noise": {"crosstalk": [{"type": "next", "disturber": "hdsl", "count": 10}]}},
        {"profile": "adsl-up", "channel": {"length": "5 km"}},
        {"profile": "adsl2plus-down", "channel": {"length": "2 km"}},
        {"profile": "vdsl2-17a-down", "channel": {"length": "800 m"}, "stop": {"symbols": 600}},
    ],
)
def test_a_boosted_trained_link_follows_its_theory(keys):
    (point,) = points_of(dmtsim.load_scenario({"stop": {"symbols": 4000}} | keys, {"noise.boost": 12}))
    # Theory rests on SNRs that were measured to 0.1 dB.
    assert point["ber"] == pytest.approx(point["ber_theory"], rel=0.03 + 6 / np.sqrt(point["bit_errors"]))


def test_the_scatter_of_training_does_not_bias_the_theory_of_a_boosted_link():
    keys = FLAT | {"noise": {"snr": 32, "boost": 12}, "loading": {"bits": 4}}
    exact, trained = (dmtsim.build_link(keys | {"training": each}).summary() for each in ("ideal", 2048))
    assert trained["ber_theory"] == pytest.approx(exact["ber_theory"], rel=0.01)


def test_the_stream_is_one_linear_convolution_across_blocks_and_sync_symbols():
    link = dmtsim.build_link({"noise": "none", "loading": {"bits": 6}})
    chain, block = link.chain, link.block_symbols
    demodulator, response = chain.receiver.demodulator, chain.path.medium.response
    sent = chain.transmitter.send(chain.labels(range(0))(range(-20, 2 * block + 20)), -20).copy()
    stream = np.convolve(np.convolve(sent.samples, response.taps), demodulator.teq)
    data = np.arange(2 * block)
    starts = (data + data // 68) * 544 + 32 + demodulator.delay + response.lead - sent.start
    expected = (
        np.fft.rfft(stream[starts[:, None] + np.arange(512)])[:, chain.receiver.tones]
        * chain.receiver.feq.gains
    )
    for first in (0, block):
        np.testing.assert_allclose(
            chain.points(range(first, first + block)), expected[first : first + block], atol=1e-7
        )


@pytest.mark.parametrize("coding", [None, {"trellis": True, "reed_solomon": True, "interleaver_depth": 8}])
def test_counts_do_not_depend_on_the_chunks_or_on_a_copy(coding):
    link = dmtsim.build_link({"noise": {"boost": 11, "impulses": [{"psd": -115}]}, "coding": coding})
    whole = link.run_block(3)
    assert whole.unit_errors.any()
    chain = replace(pickle.loads(pickle.dumps(link)).chain, chunk_symbols=37)
    other = Blocks(chain, link.block_symbols).run(range(3 * link.block_symbols, 4 * link.block_symbols))
    assert np.array_equal(other.unit_errors, whole.unit_errors)
    assert other.counters == whole.counters


def test_a_superframe_has_68_data_symbols_a_sync_symbol_a_pilot_and_prefixes():
    chain = dmtsim.build_link(FLAT | {"loading": {"bits": 4}}).chain
    symbols = chain.example(range(137)).samples.reshape(-1, 544)
    assert len(symbols) == 139
    assert np.array_equal(symbols[:, :32], symbols[:, -32:])
    tones = np.fft.rfft(symbols[:, 32:])
    level = np.abs(tones[0, 64])
    np.testing.assert_allclose(tones[:, 64], level * np.exp(0.25j * np.pi))
    is_sync = np.all(np.isclose(np.abs(tones[:, 33:256]), level), axis=1)
    assert np.flatnonzero(is_sync).tolist() == [68, 137]
    assert np.abs(tones[:, :33]).max() < 1e-9 * level


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "bands", "symbols", "rate_hz"),
    [
        ("adsl-down", {(70, 250): -40}, 4000, 4000),
        ({"psd": "-52 dBm/Hz", "cyclic_prefix": 16}, {(70, 250): -52}, 4000, 2.208e6 / 528 * 68 / 69),
        ("adsl-up", {(10, 28): -38}, 20_000, 4000),
        ("adsl2plus-down", {(375, 378): -50, (503, 506): -51.24}, 8000, 4000),
        ("vdsl2-17a-down", {(2800, 4000): -60}, 300, 4000 * 256 / 257),
    ],
)
def test_the_transmitted_psd_is_the_one_asked_for(profile, bands, symbols, rate_hz):
    link = dmtsim.build_link(
        {"profile": profile, "channel": "flat", "equalizer": "none", "training": 16, "loading": {"bits": 7}}
    )
    signals = link.signals(symbols)
    size = 2 * signals.spectrum.shape[1]
    psd = (
        signal.welch(signals.transmitted.ravel(), signals.sample_rate_hz, nperseg=size, detrend=False)[1]
        / 100
    )
    for (first, last), dbm_hz in bands.items():
        assert 10 * np.log10(psd[first:last].mean()) + 30 == pytest.approx(dbm_hz, abs=0.1)
    assert link.summary()["line_rate_bps"] == pytest.approx(signals.bits.sum() * rate_hz)


@pytest.mark.parametrize(
    ("profile", "dbm"),
    [
        ("adsl-down", 19.83),
        ("adsl-up", 12.50),
        ("adsl2plus-down", 19.9),
        ("vdsl2-8a-down", 17.5),
        ("vdsl2-17a-down", 14.5),
    ],
)
def test_total_power(profile, dbm):
    link = dmtsim.build_link(
        {"profile": profile, "channel": "flat", "equalizer": "none", "training": 16, "loading": {"bits": 2}}
    )
    assert 10 * np.log10(np.mean(link.signals(200).transmitted ** 2) / 100) + 30 == pytest.approx(
        dbm, abs=0.03
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": {"length": "12 km"}},
        {"noise": {"snr": 5}},
        {"channel": {"length": "20 km"}, "training": "ideal"},
    ],
)
def test_a_dead_line_says_no_link(keys):
    (point,) = points_of(keys)
    assert (point["ber"], point["stop_reason"], point["net_rate_bps"]) == (None, "no link", 0)
    assert "no tone can carry" in point["no_link_reason"]


def test_too_high_a_rate_has_a_negative_margin_and_beyond_capacity_no_link():
    sweep = {"loading.rate": ["4 Mbit/s", "7 Mbit/s"]}
    noisy = FLAT | {"noise": {"snr": 20}, "sweep": sweep}
    strained, impossible = points_of(noisy)
    assert strained["margin_db"] < 0 < strained["ber"]
    assert "margin is negative" in strained["notes"][0]
    assert f"capacity of {4 * 222 * np.log2(101):.0f} kbit/s" in impossible["no_link_reason"]
    assert (impossible["ber"], impossible["net_rate_bps"]) == (None, 0)


def test_signals_follow_each_other():
    signals = dmtsim.build_link().signals(3, first_symbol=67)
    np.testing.assert_allclose(np.fft.irfft(signals.spectrum, 512), signals.transmitted[:, 32:], atol=1e-10)
    ratio = signals.equalized / signals.received_spectrum[:, signals.tones]
    np.testing.assert_allclose(ratio, np.tile(ratio[0], (3, 1)), rtol=1e-6)
    assert np.abs(signals.equalized - signals.points).max() < 1
    assert np.array_equal(signals.decided, signals.labels)


class TestFrontEnd:
    QUIET = FLAT | {
        "noise": "none",
        "training": 4096,
        "loading": {"bits": 2},
        "profile": {"tones": [[1, 255]], "pilot": None},
    }

    def mean_snr_db(self, frontend):
        snr_db = dmtsim.build_link(self.QUIET | {"frontend": frontend}).summary()["tones"]["snr_db"]
        return -10 * np.log10(np.mean(10 ** (-snr_db / 10)))

    @pytest.mark.parametrize("converter", ["dac_bits", "adc_bits"])
    def test_a_converter_gives_the_textbook_snr(self, converter):
        assert self.mean_snr_db({converter: 10}) == pytest.approx(6.0206 * 10 + 4.77 - 16, abs=0.05)

    def test_clipping_gives_the_distortion_of_a_clipped_gaussian(self):
        level = 10 ** (8 / 20)
        tail = erfc(level / np.sqrt(2))
        power = 1 - tail - np.sqrt(2 / np.pi) * level * np.exp(-(level**2) / 2) + level**2 * tail
        expected_db = 10 * np.log10((1 - tail) ** 2 / (power - (1 - tail) ** 2))
        assert self.mean_snr_db({"clipping": 8}) == pytest.approx(expected_db, abs=0.2)

    def test_papr_is_that_of_512_gaussian_samples(self):
        papr = dmtsim.build_link(self.QUIET | {"frontend": {"clipping": 12}}).summary()["papr"]
        for level_db in (10, 11, 12):
            expected = 1 - (1 - erfc(10 ** (level_db / 20) / np.sqrt(2))) ** 512
            assert papr["exceeded"][papr["level_db"].index(level_db)] == pytest.approx(expected, rel=0.2)
        assert papr["clipping_db"] == pytest.approx(12, abs=0.02)

    def test_a_filter_has_the_chebyshev_gain(self):
        filters = {"transmit_filter": {"lowpass": "500 kHz", "order": 3}}
        tones = dmtsim.build_link(FLAT | {"noise": {"awgn": -70}, "frontend": filters}).summary()["tones"]
        x = np.tan(np.pi * tones["index"] / 512) / np.tan(np.pi * 500 / 2208)
        gain_db = -10 * np.log10(1 + (10**0.05 - 1) * (4 * x**3 - 3 * x) ** 2)
        np.testing.assert_allclose(tones["snr_db"][:150], 30 + gain_db[:150], atol=0.02)
