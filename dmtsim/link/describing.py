"""What is known of a link before any data is sent, under the names of results.json."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.levels import from_db, to_db, to_dbm
from dmtsim.coding.gain import UNCODED_GAP_DB, error_free_gain_db, steady_wrong_bytes
from dmtsim.link.bit_energy import bit_energy_j
from dmtsim.link.data_path import DataPath
from dmtsim.link.echo import describe_echo
from dmtsim.link.leakage import leakage_w_hz, limits_w_hz
from dmtsim.link.loading import Loaded
from dmtsim.link.measuring import measure_papr
from dmtsim.link.plan import Showtime
from dmtsim.link.training import TrainedChannel
from dmtsim.link.verdict import suspects
from dmtsim.modem.bit_table import Allocation, water_filled_bits
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.error_rates import bit_error_rate
from dmtsim.modem.profile import Profile

_NOTABLE_GAIN_DB = 0.2
_NOTABLE_LEAKAGE = 0.5  # of a limit; the tones' side lobes usually take up to the other half of a notch's
_RESPONSE_BEFORE, _RESPONSE_AFTER = 32, 128  # samples kept on each side of the equalizer's window


def describe_channel(
    trained: TrainedChannel, showtime: Showtime, table: Allocation, works: bool
) -> dict[str, Any]:
    """All that holds with or without a link."""
    profile = trained.profile
    bound_bits = water_filled_bits(trained.training.snr, profile, showtime.goal, table) if works else 0.0
    bits, gains = table.bits * works, table.gains * works
    psd_w_hz = profile.nominal_psd_w_hz.copy()
    psd_w_hz[profile.data_tones] *= gains
    echo_facts, echo_columns = describe_echo(trained.channel.echo, trained.plan.echo, profile)
    return {
        "ber_theory": None,
        "line_rate_bps": float(bits.sum() * profile.symbol_rate_hz),
        "net_rate_bps": table.payload_bits * profile.symbol_rate_hz * works,
        "ip_rate_bps": table.payload_bits * profile.symbol_rate_hz * works * showtime.packets.ip_share,
        "preset": showtime.preset,
        "electrical_length_db": profile.electrical_length_db,
        "waterfilling_rate_bps": bound_bits * profile.symbol_rate_hz if works else None,
        "margin_db": table.margin_db if works else None,
        "boost_db": showtime.boost_db,
        **_noise_ratios(trained, showtime, table, works),
        "mapping": showtime.mapping,
        "transmit_power_dbm": float(to_dbm(psd_w_hz.sum() * profile.tone_spacing_hz)) if works else None,
        "tone_spacing_hz": profile.tone_spacing_hz,
        "notes": list(trained.notes),
        "equalizer": _describe_equalizer(trained),
        "tones": {
            "index": profile.data_tones.copy(),
            "bits": bits,
            "gain_db": to_db(gains),
            "snr_db": to_db(trained.training.snr),
            "channel_db": to_db(trained.pair_gain),
            "noise_dbm_hz": to_dbm(trained.noise_w_hz),
            "psd_dbm_hz": to_dbm(profile.nominal_psd_w_hz[profile.data_tones]),
            **echo_columns,
        },
        **echo_facts,
    }


def describe_path(
    channel_facts: dict[str, Any], path: DataPath, trained: TrainedChannel, showtime: Showtime, loaded: Loaded
) -> dict[str, Any]:
    table, bits, mapping = loaded.table, path.transmitter.mapper.bits, MAPPINGS[showtime.mapping]
    snr = (trained.training.snr_with(showtime.boost_db) * table.gains)[table.bits > 0]
    wrong = sum(
        size * bit_error_rate(mapping(size), snr[bits == size]).sum() for size in np.unique(bits).tolist()
    )
    slicer_ber = float(wrong / bits.sum())
    facts: dict[str, Any] = channel_facts | {"ber_theory": slicer_ber}
    if path.codec:
        plan = path.codec.plan
        level_db = UNCODED_GAP_DB - showtime.goal.gap_db + table.coding_gain_db - table.margin_db
        steady_bytes = steady_wrong_bytes(plan, level_db, bits)
        facts["coding"] = path.codec.summary(steady_bytes) | {
            "is_chosen": showtime.plan.request is not None,
            "gain_db": table.coding_gain_db,
            "slicer_ber_theory": slicer_ber,
        }
        if plan.trellis or plan.scrambler or plan.codeword.correctable_bytes:
            facts["ber_theory"] = None
    facts["notes"] = [
        *facts["notes"],
        *_loading_notes(path, showtime, loaded),
        *_leakage_notes(path, trained.plan.training.is_fixed_point),
        *_framing_notes(trained.profile, showtime, table),
    ]
    if path.transmitter.stages:
        gain_db = _stages_gain_db(path)
        facts["transmit_power_dbm"] += gain_db
        if abs(gain_db) > _NOTABLE_GAIN_DB:
            facts["notes"].append(
                f"Your stages change the transmitted power by {gain_db:+.1f} dB. The profile's limits, "
                "`snr_db` and `ebn0_db` refer to the power before them."
            )
    facts["suspects"] = suspects(trained, showtime, loaded)
    if path.channel.dac:
        facts["papr"] = measure_papr(path)
    return facts


def _stages_gain_db(path: DataPath) -> float:
    labels, bare = path.labels(0, path.chunk_symbols), copy.copy(path.transmitter)
    bare.stages = ()
    before, after = (np.mean(each.send(labels, 0).samples ** 2) for each in (bare, path.transmitter))
    return float(to_db(after / before))


def _loading_notes(path: DataPath, showtime: Showtime, loaded: Loaded) -> Iterator[str]:
    if showtime.goal.rate_bps and loaded.table.margin_db < 0:
        yield "The margin is negative: the line does not carry this rate reliably."
    if showtime.goal.rule or showtime.goal.bits is not None:
        yield from _beyond_the_profile(path.transmitter.profile, loaded.table)
    if loaded.power_share < 1:
        less_db = -to_db(loaded.power_share)
        yield f"Loading spends {less_db:.1f} dB less power than it may, so that fewer peaks clip."
    elif _is_short_of_power(path.transmitter.profile, showtime, loaded.table):
        yield (
            "`profile.max_power` is too low to load all tones even at `min_gain`. "
            "With `profile.fit_power` the PSD is lowered first, and more tones can carry bits."
        )
    if loaded.was_corrected:
        yield (
            "Measured again with the loaded signal, the line had less margin than training's SNR promised. "
            "Bit table and margin allow for that; `tones.snr_db` and theory do not."
        )
    spare_db = [getattr(each.transform, "spare_db", 0.0) for each in (path.transmitter, path.receiver)]
    if max(spare_db) > _NOTABLE_GAIN_DB:
        yield (
            "Static scaling would saturate on this signal, so the inputs are lowered: the IFFT's by "
            "{:.1f} dB and the FFT's by {:.1f} dB.".format(*spare_db)
        )
    if path.channel.impulses:
        yield "Margin and theory hold for the steady noise alone, without the impulses."
    if path.channel.dac:
        yield (
            "The margin allows for clipping at the transmitter's full scale. Theory does not, so the BER can "
            "lie above theory."
        )


def _leakage_notes(path: DataPath, is_fixed_point: bool) -> Iterator[str]:
    """For a bit table that loading did not choose, or a transform that training did not meet."""
    limits = limits_w_hz(path.transmitter.profile)
    if not (path.channel.dac or is_fixed_point) or np.isinf(limits).all():
        return
    levels = leakage_w_hz(path.transmitter, path.channel.dac)
    tone = np.argmax(levels / limits)
    if levels[tone] > _NOTABLE_LEAKAGE * limits[tone]:
        yield (
            f"Clipping and rounding alone reach {to_dbm(levels[tone]):.0f} dBm/Hz at tone {tone}, where a "
            f"notch or the back-off allows {to_dbm(limits[tone]):.0f}. "
            "Raise `frontend.clipping` or the word lengths."
        )


def _is_short_of_power(profile: Profile, showtime: Showtime, table: Allocation) -> bool:
    if showtime.goal.rule or showtime.goal.bits is not None or table.bits.all() or profile.fit_power:
        return False
    nominal_w = profile.nominal_psd_w_hz[profile.data_tones].sum() * profile.tone_spacing_hz
    return bool(profile.data_power_w < nominal_w * from_db(profile.min_gain_db))


def _framing_notes(profile: Profile, showtime: Showtime, table: Allocation) -> Iterator[str]:
    limits, goal, request = profile.limits, showtime.goal, showtime.plan.request
    ceiling = f"{limits.ceiling_bits * profile.symbol_rate_hz / 1e6:.2f} Mbit/s"
    if profile.is_standard and table.payload_bits > limits.ceiling_bits:
        yield (
            f"This rate is above the {ceiling} that {limits.name}'s framing can carry; "
            "`coding.max_delay` or a preset applies its limits."
        )
    is_capped = goal.max_rate_bps and table.payload_bits * profile.symbol_rate_hz > 0.97 * goal.max_rate_bps
    is_bound = goal.follows_snr and not goal.rule and table.margin_db > goal.margin_db + 1
    spare_db = table.margin_db - table.coding_gain_db + error_free_gain_db(table.plan.trellis)
    if showtime.plan.promised_inp and spare_db < -_NOTABLE_GAIN_DB:
        yield (
            "With so little margin, steady errors take check bytes that `coding.inp` needs; "
            "`coding.protected_symbols` in the results is the protection that is left."
        )
    elif showtime.plan.promised_inp and is_bound and spare_db < 1:
        yield "The margin is higher than was asked, so that steady errors leave the check bytes to impulses."
    elif request and is_bound and not is_capped and table.bits.mean() < profile.max_bits - 0.5:
        yield (
            f"{limits.name}'s limits on the framing set this rate; `coding.inp`, `coding.max_delay` and "
            "`profile.max_codewords` move them. What the line has to spare became margin."
        )
    if request and table.plan.erasures and not request.counts_erasures:
        return
    if request and request.inp:
        yield "An impulse as long as `coding.inp` can touch one symbol more than this framing protects."


def _beyond_the_profile(profile: Profile, table: Allocation) -> Iterator[str]:
    bits, gain_db = table.bits[table.bits > 0], to_db(table.gains[table.bits > 0])
    nominal_w = profile.nominal_psd_w_hz[profile.data_tones] * profile.tone_spacing_hz
    exceeded = {
        "sizes": bits.min() < profile.min_bits or bits.max() > profile.max_bits,
        "gains": gain_db.min() < profile.min_gain_db - 0.01
        or np.any(table.gains > 1.002 * profile.max_gains),
        "power": nominal_w @ table.gains > 1.01 * profile.data_power_w,
    }
    if names := [name for name, applies in exceeded.items() if applies]:
        yield f"Your bit table goes beyond the profile's limits on {' and '.join(names)}."


def _describe_equalizer(trained: TrainedChannel) -> dict[str, Any]:
    demodulator, response = trained.training.demodulator, trained.channel.response
    window = trained.profile.guard_samples + 1
    first = demodulator.delay - _RESPONSE_BEFORE
    places = np.arange(first, demodulator.delay + window + _RESPONSE_AFTER) + response.lead

    def excerpt(taps: FloatArray) -> list[float]:
        shown = np.interp(places, np.arange(taps.size), taps / np.abs(taps).max(), left=0, right=0)
        return [float(f"{value:.4g}") for value in shown]

    return {
        "type": trained.plan.training.equalizer.kind,
        "taps": demodulator.taps,
        "delay": demodulator.delay,
        "window": window,
        "coefficients": demodulator.teq.tolist(),
        "first_sample": first,
        "response": excerpt(response.taps),
        "shortened_response": excerpt(np.convolve(response.taps, demodulator.teq)),
    }


def _noise_ratios(
    trained: TrainedChannel, showtime: Showtime, table: Allocation, works: bool
) -> dict[str, Any]:
    """SNR and Eb/N0 as the data meets them, so less the boost. Neither is defined on a silent line."""
    noise_w_hz, received_w_hz = trained.noise_w_hz * from_db(showtime.boost_db), trained.received_w_hz
    snr_db = ebn0_db = None
    if noise_w_hz.any():
        snr_db = float(to_db(received_w_hz.sum() / noise_w_hz.sum()))
    if works and (density_w_hz := noise_w_hz[table.bits > 0].mean()):
        energy_j = bit_energy_j(received_w_hz, table, trained.profile, showtime.ebn0_counts_prefix)
        ebn0_db = float(to_db(energy_j / density_w_hz))
    return {"snr_db": snr_db, "ebn0_db": ebn0_db, "ebn0_counts_prefix": showtime.ebn0_counts_prefix}
