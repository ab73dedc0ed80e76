"""What is known of a link before any data is sent, under the names of results.json."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.gain import steady_wrong_bytes
from dmtsim.coding.limits import FramingRequest
from dmtsim.coding.retransmission.codec import UnitCodec
from dmtsim.display import modem_rate_text, modem_rate_unit, with_unit
from dmtsim.dsp.levels import from_db, to_db, to_dbm
from dmtsim.link.chain import Chain
from dmtsim.link.explaining.limit import binding_rule
from dmtsim.link.measuring import measure_papr
from dmtsim.link.notes import note
from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.bit_energy import bit_energy_j
from dmtsim.link.start_up.echo import describe_echo
from dmtsim.link.start_up.leakage import leakage_w_hz, limits_w_hz
from dmtsim.link.start_up.loading import Loaded
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation, LoadingGoal, capacity_bps, water_filled_bits
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.error_rates import slicer_ber
from dmtsim.modem.profile import Profile

_NOTABLE_GAIN_DB = 0.2  # a change of level or margin below this gets no note; a round choice
# Leakage gets a note above this share of a PSD limit. In a notch, the tones' side lobes usually take up to
# the other half.
_NOTABLE_LEAKAGE = 0.5
# For the equalizer's plot, the results keep this many samples of the impulse response before and after the
# equalizer's window. Both are round choices.
_RESPONSE_BEFORE = 32
_RESPONSE_AFTER = 128
_MOST_INTERLEAVED_INP = 16  # the highest setting that the standards have for an interleaver


def no_link_reason(trained: TrainedChannel, loaded: Loaded, goal: LoadingGoal) -> str | None:
    """Why this table carries no payload. None if it does."""
    table, bits, is_given = loaded.table, int(loaded.table.bits.sum()), goal.bits is not None or goal.rule
    if goal.rate_bps and goal.rate_bps > (limit_bps := capacity_bps(trained.snr, trained.profile)):
        return note("beyond-capacity", capacity_kbps=limit_bps / 1e3, capacity=modem_rate_text(limit_bps))
    if table.payload_bits > 0:
        return None
    if (request := table.plan.request) and bits:
        if request.repeats:
            return _no_units_reason(request, bits, trained.profile)
        if request.inp > _MOST_INTERLEAVED_INP:
            return note("inp-of-retransmission", inp=request.inp)
        remedy = ", or load fewer bits" if is_given else ""
        if table.plan.code and request.inp:
            lost_bytes = -(-2 * table.plan.code.k // 8)
            return note(
                "frames-too-long", standard=request.limits.name, inp=request.inp, lost_bytes=lost_bytes
            )
        return note(
            "no-framing", standard=request.limits.name, bits=bits, inp=request.inp, or_fewer_bits=remedy
        )
    if bits or is_given:
        return note("all-overhead", bits=bits) if bits else note("empty-table")
    if loaded.was_corrected and goal.follows_snr:
        return note("interference", margin_db=goal.margin_db)
    if goal.rate_bps is not None:
        return note(
            "rate-not-carried",
            rate_kbps=goal.rate_bps / 1e3,
            rate=modem_rate_unit(goal.rate_bps).text(goal.rate_bps),
        )
    return note("snr-too-low", margin_db=goal.margin_db, snr_db=float(to_db(trained.snr.max())))


def _no_units_reason(request: FramingRequest, bits: int, profile: Profile) -> str:
    assert request.repeats
    delay_s, round_trip_s = (
        np.array([request.delay_symbols, request.repeats.round_trip_symbols]) / profile.symbol_rate_hz
    )
    return note(
        "no-units",
        inp=request.inp,
        inp_rein=request.repeats.rein_inp,
        delay=with_unit(delay_s, "s"),
        delay_symbols=request.delay_symbols,
        round_trip=with_unit(round_trip_s, "s"),
        bits=bits,
    )


def describe_channel(
    trained: TrainedChannel, showtime: Showtime, table: Allocation, works: bool
) -> dict[str, Any]:
    """The facts that can be reported even if no link comes up. `works` says whether one did."""
    profile = trained.profile
    bound_bits = water_filled_bits(trained.snr, profile, showtime.goal, table) if works else 0.0
    bits, gains = table.bits * works, table.gains * works
    psd_w_hz = profile.nominal_psd_w_hz.copy()
    psd_w_hz[profile.data_tones] *= gains
    net_rate_bps = table.payload_bits * profile.symbol_rate_hz * works
    echo_facts, echo_columns = describe_echo(trained.path, trained.plan.echo, profile)
    return {
        "ber_theory": None,
        "line_rate_bps": float(bits.sum() * profile.symbol_rate_hz),
        "net_rate_bps": net_rate_bps,
        "ip_rate_bps": net_rate_bps * showtime.packets.ip_share if showtime.packets else None,
        "preset": showtime.preset,
        **({} if showtime.found_length_m is None else {"length_m": showtime.found_length_m}),
        "electrical_length_db": profile.electrical_length_db,
        "waterfilling_rate_bps": bound_bits * profile.symbol_rate_hz if works else None,
        "margin_db": table.margin_db if works else None,
        **({"target_ber": showtime.goal.target.ber} if showtime.goal.target.ber else {}),
        "boost_db": showtime.boost_db,
        **_noise_ratios(trained, showtime, table, works),
        **({} if profile.limits.generation == "generic" else {"standard": profile.limits.name}),
        "mapping": showtime.mapping,
        "transmit_power_dbm": float(to_dbm(psd_w_hz.sum() * profile.tone_spacing_hz)) if works else None,
        "tone_spacing_hz": profile.tone_spacing_hz,
        "notes": [*showtime.notes, *trained.notes],
        "equalizer": _describe_equalizer(trained),
        "tones": {
            "index": profile.data_tones.copy(),
            "bits": bits,
            "gain_db": to_db(gains),
            "snr_db": to_db(trained.snr),
            "channel_db": to_db(trained.pair_gain),
            "noise_dbm_hz": to_dbm(trained.noise_w_hz),
            "psd_dbm_hz": to_dbm(profile.nominal_psd_w_hz[profile.data_tones]),
            **echo_columns,
        },
        **echo_facts,
        **({"not_estimable": list(showtime.not_estimable)} if showtime.not_estimable and works else {}),
    }


def describe_chain(
    channel_facts: dict[str, Any], chain: Chain, trained: TrainedChannel, showtime: Showtime, loaded: Loaded
) -> dict[str, Any]:
    """The facts of `describe_channel`, with those added that need a working link."""
    table, bits, mapping = loaded.table, chain.transmitter.mapper.bits, MAPPINGS[showtime.mapping]
    theory = slicer_ber(mapping, bits, chain.snr)
    facts: dict[str, Any] = channel_facts | {"ber_theory": None if showtime.margin_count else theory}
    if chain.codec:
        plan, gap_db = chain.codec.plan, showtime.goal.gap_db
        # There is no model of a block code's errors. Start-up counts them instead.
        steady_bytes = 0 if plan.code else steady_wrong_bytes(plan, table.noise_level_db(gap_db), bits)
        facts["coding"] = chain.codec.summary(steady_bytes, table.marking_reserve_db(gap_db) >= 0) | {
            "is_chosen": showtime.plan.request is not None,
            "gain_db": table.coding_gain_db,
            "slicer_ber_theory": theory,
        }
        if isinstance(chain.codec, UnitCodec):
            facts["retransmission"] = chain.codec.unit_summary()
            facts["notes"] += [note("impulse-during-rein")] * (not chain.codec.units.bears_both)
        if plan.trellis or plan.scrambler or plan.codeword.correctable_bytes:
            facts["ber_theory"] = None
    facts["notes"] += [*_loading_notes(chain, showtime, loaded), *_framing_notes(chain, showtime, table)]
    facts["notes"] += _leakage_notes(chain, trained.plan.training.is_fixed_point)
    if chain.transmitter.stages or trained.plan.training.is_fixed_point:
        gain_db = _power_gain_db(chain)
        facts["transmit_power_dbm"] += gain_db
        if abs(gain_db) > _NOTABLE_GAIN_DB:
            cause = "The stages change" if chain.transmitter.stages else "The fixed-point IFFT changes"
            facts["notes"].append(note("power-changed", cause=cause, gain_db=gain_db))
    if chain.path.front_ends.dac:
        facts["papr"] = measure_papr(chain)
    return facts


def _power_gain_db(chain: Chain) -> float:
    """By how much the transmitter's stages and the rounding noise of its IFFT change the power."""
    symbols = range(chain.chunk_symbols)
    before = np.mean(chain.without_stages().with_exact_ifft().example(symbols).samples ** 2)
    after = np.mean(chain.example(symbols).samples ** 2)
    return float(to_db(after / before))


def _loading_notes(chain: Chain, showtime: Showtime, loaded: Loaded) -> Iterator[str]:
    if showtime.goal.rate_bps and loaded.table.margin_db < 0:
        yield note("negative-margin")
    if showtime.goal.rule or showtime.goal.bits is not None:
        yield from _beyond_the_profile(chain.profile, loaded.table)
    if loaded.power_share < 1:
        yield note("less-power", less_db=-float(to_db(loaded.power_share)))
    elif _is_short_of_power(chain.profile, showtime, loaded.table):
        yield note("short-of-power")
    if loaded.was_corrected:
        yield note("corrected-by-margin-test")
    ifft_db, fft_db = (
        getattr(each.transform, "spare_db", 0.0) for each in (chain.transmitter, chain.receiver)
    )
    if max(ifft_db, fft_db) > _NOTABLE_GAIN_DB:
        yield note("static-scaling", ifft_db=ifft_db, fft_db=fft_db)
    if chain.path.medium.impulses:
        yield note("impulses-not-in-margin")
    if chain.path.front_ends.dac:
        yield note("clipping-not-in-theory")


def _leakage_notes(chain: Chain, is_fixed_point: bool) -> Iterator[str]:
    """A note if the transmitter's rounding and clipping come near the PSD limit of a notch or the back-off.

    Start-up keeps to the limits, but cannot do so for a user's bit table or for a transform that it never
    met.
    """
    limits, dac = limits_w_hz(chain.profile), chain.path.front_ends.dac
    if not (dac or is_fixed_point) or np.isinf(limits).all():
        return
    levels = leakage_w_hz(chain.transmitter, dac)
    tone = int(np.argmax(levels / limits))
    if levels[tone] > _NOTABLE_LEAKAGE * limits[tone]:
        level_dbm_hz, limit_dbm_hz = to_dbm([levels[tone], limits[tone]]).tolist()
        yield note("leakage", tone=tone, level_dbm_hz=level_dbm_hz, limit_dbm_hz=limit_dbm_hz)


def _is_short_of_power(profile: Profile, showtime: Showtime, table: Allocation) -> bool:
    if showtime.goal.rule or showtime.goal.bits is not None or table.bits.all() or profile.fit_power:
        return False
    nominal_w = profile.nominal_psd_w_hz[profile.data_tones].sum() * profile.tone_spacing_hz
    return bool(profile.data_power_w < nominal_w * from_db(profile.min_gain_db))


def _framing_notes(chain: Chain, showtime: Showtime, table: Allocation) -> Iterator[str]:
    profile, limits, goal, request = chain.profile, chain.profile.limits, showtime.goal, showtime.plan.request
    # A user who gives the bits studies that constellation, and no framing could lower them.
    is_framed = request and request.repeats  # retransmission has limits of its own, which its framing keeps
    if (
        profile.is_standard
        and goal.bits is None
        and table.payload_bits > limits.ceiling_bits
        and not is_framed
    ):
        ceiling_mbps = limits.ceiling_bits * profile.symbol_rate_hz / 1e6
        yield note("above-the-ceiling", ceiling_mbps=ceiling_mbps, standard=limits.name)
    # A margin more than 1 dB above the goal is too large to come from whole bits, and deserves a note.
    is_bound = goal.follows_snr and not goal.rule and table.margin_db > goal.margin_db + 1
    spare_db = table.margin_db - table.coding_gain_db + goal.target.error_free_gain_db(table.plan.trellis)
    spare_db = table.margin_db if table.plan.code else spare_db
    marking_db = table.marking_reserve_db(goal.gap_db)
    if table.plan.erasures and marking_db < 0:
        yield note("struck-symbols-missed", tones=chain.transmitter.mapper.bits.size)
    if showtime.plan.promised_inp and spare_db < -_NOTABLE_GAIN_DB:
        yield note("steady-errors-take-check-bytes")
    elif showtime.plan.promised_inp and is_bound and (spare_db < 1 or 0 <= marking_db < 1):
        yield note("margin-raised-for-inp")
    elif request and is_bound and binding_rule(profile, showtime, table) == "framing":
        yield note("framing-sets-the-rate", standard=limits.name)
    # Erasure decoding doubles the protection. If the framing did not count on erasures, that reserve covers
    # the one extra symbol that an impulse strikes when it straddles a symbol boundary.
    if (
        request
        and request.inp
        and not request.repeats
        and (request.counts_erasures or not table.plan.erasures)
    ):
        yield note("one-symbol-unprotected")


def _beyond_the_profile(profile: Profile, table: Allocation) -> Iterator[str]:
    bits, gain_db = table.bits[table.bits > 0], to_db(table.gains[table.bits > 0])
    nominal_w = profile.nominal_psd_w_hz[profile.data_tones] * profile.tone_spacing_hz
    # The small allowances, of 0.01 dB on a gain and 1% on the power, let a rounded table pass.
    exceeded = {
        "sizes": bits.min() < profile.min_bits or bits.max() > profile.max_bits,
        "gains": gain_db.min() < profile.min_gain_db - 0.01
        or np.any(table.gains > 1.002 * profile.max_gains),
        "power": nominal_w @ table.gains > 1.01 * profile.data_power_w,
    }
    if names := [name for name, applies in exceeded.items() if applies]:
        yield note("beyond-the-profile", limits=" and ".join(names))


def _describe_equalizer(trained: TrainedChannel) -> dict[str, Any]:
    demodulator, response = trained.demodulator, trained.path.medium.response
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
    """SNR and Eb/N0 with the boosted noise, as the data meets them. Neither is defined without noise."""
    noise_w_hz, received_w_hz = trained.noise_w_hz * from_db(showtime.boost_db), trained.received_w_hz
    snr_db = ebn0_db = None
    if noise_w_hz.any():
        snr_db = float(to_db(received_w_hz.sum() / noise_w_hz.sum()))
    if works and (density_w_hz := noise_w_hz[table.bits > 0].mean()):
        energy_j = bit_energy_j(received_w_hz, table, trained.profile, showtime.ebn0_counts_prefix)
        ebn0_db = float(to_db(energy_j / density_w_hz))
    return {"snr_db": snr_db, "ebn0_db": ebn0_db, "ebn0_counts_prefix": showtime.ebn0_counts_prefix}
