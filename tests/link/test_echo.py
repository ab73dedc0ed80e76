"""The other direction's echo, and its canceller."""

from dataclasses import replace

import numpy as np
import pytest

import dmtsim
from dmtsim.channel import Loop, get_loop, hybrid_gain
from dmtsim.channel.medium import Medium
from dmtsim.dsp.responses import WIRE
from dmtsim.link.analog_path import AnalogPath
from dmtsim.link.measuring import measure_spectra
from dmtsim.link.start_up.echo import describe_echo, echo_of
from dmtsim.modem.front_end import FrontEnds

OVERLAPPED = {"profile": "adsl-down-overlapped"}


def summary(keys):
    return dmtsim.build_link(keys).summary()


@pytest.mark.parametrize("loop", ["csa4", "csa6"])
def test_a_long_canceller_wins_back_the_shared_tones(loop):
    keys = OVERLAPPED | {"channel": loop}
    free, bare, cancelled = (summary(keys | {"echo": each}) for each in (None, True, 256))
    shared = free["tones"]["index"] < 32
    assert np.count_nonzero(shared) == 26
    assert free["tones"]["bits"][shared].all()
    assert not bare["tones"]["bits"][shared].any()
    assert cancelled["net_rate_bps"] >= 0.97 * free["net_rate_bps"]


@pytest.mark.parametrize("loop", ["csa4", "csa6"])
def test_split_bands_need_no_canceller(loop):
    keys = {"channel": loop, "equalizer": "per-tone"}
    assert summary(keys | {"echo": True})["net_rate_bps"] > 0.85 * summary(keys)["net_rate_bps"]


@pytest.mark.parametrize(
    ("profile", "echo", "level_dbm_hz"),
    [("adsl-down-overlapped", {}, -38), ("adsl-up", {"profile": "adsl-down-overlapped"}, -40)],
)
def test_the_echo_has_the_other_psd_times_the_hybrids_gain(profile, echo, level_dbm_hz):
    keys = {"profile": profile, "channel": "csa4", "loading": {"bits": 2}, "echo": echo | {"filter_order": 0}}
    link, tones, loop = dmtsim.build_link(keys), np.arange(11, 27), get_loop("csa4")
    seen = (
        loop if "down" in profile else Loop(reversed(loop.segments))
    )  # upstream is received at the exchange
    expected = level_dbm_hz + 20 * np.log10(np.abs(hybrid_gain(seen, 4312.5 * tones)))
    high = expected > expected.max() - 12  # the analyser's window fills a null
    assert measure_spectra(link.chain).noise[tones[high] - 1] == pytest.approx(expected[high], abs=0.9)
    assert link.summary()["tones"]["echo_dbm_hz"][tones - 6] == pytest.approx(expected, abs=0.1)


def test_the_return_loss_is_the_hybrids_and_a_canceller_that_leaves_a_tenth_gains_20_db():
    keys = OVERLAPPED | {"channel": "csa6", "echo": {"filter_order": 0}}
    parts = next(dmtsim.load_scenario(keys).points()).parts
    echo = echo_of(parts.echo, parts.profile)
    ends = FrontEnds(canceller=replace(echo.response, taps=0.9 * echo.response.taps))
    facts, _ = describe_echo(AnalogPath(Medium(WIRE, echo=echo), ends), parts.echo, parts.profile)
    power_gain = np.abs(hybrid_gain(get_loop("csa6"), 4312.5 * np.arange(6, 32))) ** 2
    assert facts["echo"]["return_loss_db"] == pytest.approx(-10 * np.log10(power_gain.mean()), abs=0.3)
    assert facts["echo"]["cancellation_db"] == pytest.approx(20)


def test_the_echo_is_one_stream_however_it_is_cut_and_is_not_boosted():
    keys = {"profile": {"base": "adsl-up", "transmit_window": 2}, "echo": True, "noise": "none"}
    chain = dmtsim.build_link(keys).chain
    whole, *parts = (
        chain.path.medium.echo.sent(range(*each), 1).samples for each in ((-300, 700), (-300, 69), (69, 700))
    )
    assert whole == pytest.approx(np.concatenate(parts), abs=1e-12)
    assert np.array_equal(chain.errors(64), chain.but(boost_db=20).errors(64))


def test_the_echo_takes_the_adcs_range_before_it_is_cancelled():
    keys = OVERLAPPED | {"channel": {"length": 4500}, "frontend": {"adc_bits": 12}}
    assert summary(keys | {"echo": 512})["net_rate_bps"] < 0.9 * summary(keys)["net_rate_bps"]


def test_the_margin_holds_beside_what_a_short_canceller_leaves():
    keys = OVERLAPPED | {"echo": 96, "noise": {"boost": 5.5}, "stop": {"symbols": 20_000}}
    [point] = dmtsim.run(keys, progress=False).points
    assert point["margin_db"] >= 5.5  # A margin below the boost is never called refuted.
    assert not point["margin_refuted"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"channel": "flat", "echo": True}, "cable's impedance"),
        ({"echo": {"profile": "vdsl2-30a-up"}}, "tone spacing"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(dmtsim.InputError, match=cause):
        dmtsim.load_scenario(keys)


def test_the_echo_is_a_real_transmitters_with_qam_a_pilot_and_sync_symbols():
    chain = dmtsim.build_link(
        {"loading": {"bits": 2}, "echo": {"filter_order": 0, "profile": "adsl-down"}}
    ).chain
    symbols = chain.path.medium.echo.sent(range(138 * 544), 1).samples.reshape(-1, 544)
    assert np.array_equal(symbols[:, :32], symbols[:, -32:])
    tones = np.fft.rfft(symbols[:, 32:])
    assert tones[:, 64] == pytest.approx(tones[0, 64])
    assert tones[68] == pytest.approx(tones[137])
    data = (
        np.delete(tones[:, 100], [68, 137]).view(float)
        / chain.path.medium.echo.sent.transmitter.grid_unit_v[0]
    )
    assert data % 2 == pytest.approx(1)


@pytest.mark.parametrize(
    "keys", [{"echo": True}, OVERLAPPED | {"echo": 96}, {"profile": "adsl-up", "echo": True}]
)
def test_ideal_training_knows_what_the_echo_leaves(keys):
    link = dmtsim.build_link(keys | {"training": "ideal", "equalizer": "per-tone", "loading": {"bits": 2}})
    free = summary(
        keys | {"training": "ideal", "equalizer": "per-tone", "loading": {"bits": 2}, "echo": None}
    )
    snr_db = link.summary()["tones"]["snr_db"]
    met_db = -10 * np.log10(np.mean(np.abs(link.chain.errors(4096)) ** 2, axis=0))
    assert met_db == pytest.approx(snr_db, abs=0.5)
    assert (free["tones"]["snr_db"] - snr_db).max() > 6
