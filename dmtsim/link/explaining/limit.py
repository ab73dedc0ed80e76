"""What limits a link's rate, in one sentence.

A rule of the modem or of the scenario comes first, if it keeps the link from using its SNR: a given rate, a
cap, the largest constellation or the framing. Otherwise the limit is the part of the noise budget whose
removal would let the tones carry the most bits. A limit on the transmitted power competes as one more part,
since sending less has the same effect as more noise.
"""

from functools import partial
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.dsp.levels import from_db
from dmtsim.link.explaining.parts import Budget, part_title
from dmtsim.link.notes import note
from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.loading import Loaded
from dmtsim.link.start_up.locking import ClockLock
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import MARGIN_SLACK_DB, Allocation, LoadingGoal, needed_snr
from dmtsim.modem.profile import Profile

_DB_PER_BIT = 3.0  # one more bit on a tone needs twice the SNR
# Tones carry whole bits and codewords whole bytes, so a rate can stay this far below the cap that sets it.
_NEAR_THE_CAP = 0.97
_AT_THE_CAP_BITS = 2  # so near to the cap, a rate needs no surplus of margin to show that the cap has set it
_SURPLUS_DB = 0.3  # a margin this far above the goal is too large to come from whole bits on the tones
_FRAMING_STEP_BITS = 16  # a framing moves in steps of a byte or two, and so may leave as many bits unused
# A second part is named too if it costs this share of the first one's bits. Which of the two really costs
# more then depends on how the equalizer would be trained without each.
_ALMOST_AS_COSTLY = 0.75
_LEADING_SHARE = 0.75  # of a kind of crosstalk, for one disturber to be named alone; a round choice
_NO_NOISE = 1e-30  # keeps the SNR finite once the only noise has been taken out
# These parts stay as they are when the link sends more power. All others grow with its signal.
_INDEPENDENT = ("thermal", "binder", "measured", "timeline", "radio", "own_noise", "echo", "residual_echo")


def rate_limit(budget: Budget, lock: ClockLock, showtime: Showtime, loaded: Loaded) -> dict[str, Any]:
    """A point's `limit`: its `cause`, the budget's part that costs most as `noise`, and a sentence."""
    goal, table, trained, profile = showtime.goal, loaded.table, lock.cautious, lock.cautious.profile
    if trained.plan.training.symbols is None:  # ideal training loads without knowing of the transform's error
        budget = {name: part for name, part in budget.items() if name not in ("fixed_point", "transform")}
    merge = partial(_merged, kinds=_kinds_without_a_leader(budget))
    measured = merge(budget)
    if "timing" in budget:  # loading counts the slow timing error several times over
        budget = budget | {"timing": budget["timing"] + 1 / trained.snr - 1 / lock.trained.snr}
    weighed = _as_loading_weighed(budget, trained, loaded)
    parts = merge(weighed)
    if goal.bits is not None or goal.rule:
        needed = np.where(table.bits > 0, needed_snr(table.bits) / np.maximum(table.gains, _NO_NOISE), 0)
        weakest = np.argmax(needed * sum(parts.values()))
        noise, seconds = max(parts, key=lambda name: parts[name][weakest]), list[str]()
        cause = noise
    else:
        noise = _costliest(parts, table, goal, profile)[0]
        cause, *seconds = _costliest(
            merge(_with_power_limits(weighed, trained, loaded)), table, goal, profile
        )
    has_noise = any(part.any() for part in parts.values())
    cause = binding_rule(profile, showtime, table) or cause
    figures = {
        "noise": part_title(noise) if has_noise else "nothing, as this link has no noise",
        "max_bits": int(table.bits.max()),
        "full_tones": int(np.count_nonzero(table.bits == table.bits.max())),
        "all_tones": table.bits.size,
    }
    if cause in parts and seconds and seconds[0] in parts:
        text = note("limit-two-noises", noise=part_title(cause), second=part_title(seconds[0]))
    elif cause == "isi" and (rival := _traded_against_isi(parts, table, goal, trained)):
        text = note("limit-traded", rival=part_title(rival))
    elif cause in parts:
        tones = _tones_where_largest(cause, measured)
        code = "limit-noise" if 2 * tones > _tones_where_largest(cause, parts) else "limit-peaks"
        text = note(code, noise=part_title(cause), tones=tones, all_tones=table.bits.size)
    elif cause == "framing" and table.plan.code and not table.plan.codeword.r:
        text = note("limit-code")
    else:
        text = note(f"limit-{cause}", **figures)
    return {"cause": cause, "noise": noise if has_noise else None, "text": text}


def binding_rule(profile: Profile, showtime: Showtime, table: Allocation) -> str | None:
    """The rule that sets the rate in place of the SNR: "given", "cap", "max_bits" or "framing"."""
    goal, bits = showtime.goal, table.bits[table.bits > 0]
    if goal.rule or not goal.follows_snr:
        return "given"
    cap_bits = (goal.max_rate_bps or np.inf) / profile.symbol_rate_hz
    surplus_db = table.margin_db - goal.margin_db
    near_bits = (1 - _NEAR_THE_CAP) * table.payload_bits if surplus_db > MARGIN_SLACK_DB else 0
    if cap_bits - table.payload_bits < max(near_bits, _AT_THE_CAP_BITS):
        return "cap"
    if np.mean(table.bits >= profile.max_bits - (goal.even_sizes and profile.max_bits % 2)) > 0.5:
        return "max_bits"
    # The codes count as the limit if they cost more than their gain gives back, and a bit a tone on top.
    overhead_bits = (bits.sum() - table.payload_bits) / bits.size - table.coding_gain_db / _DB_PER_BIT
    spare_bits = surplus_db / _DB_PER_BIT * bits.size
    is_held_back = surplus_db > _SURPLUS_DB and spare_bits > _FRAMING_STEP_BITS
    return "framing" if overhead_bits > 1 or (showtime.plan.request and is_held_back) else None


def _kinds_without_a_leader(budget: Budget) -> list[str]:
    """NEXT or FEXT, if none of its several disturbers causes most of it. They then count as one part."""
    powers = {
        kind: [np.median(part) for name, part in budget.items() if name.startswith(f"{kind}_")]
        for kind in ("next", "fext")
    }
    return [kind for kind, each in powers.items() if each and max(each) <= _LEADING_SHARE * sum(each)]


def _merged(parts: Budget, kinds: list[str]) -> Budget:
    merged: Budget = {}
    for name, part in parts.items():
        kind = name.partition("_")[0]
        name = kind if kind in kinds else name
        merged[name] = merged.get(name, 0.0) + part
    return merged


def _traded_against_isi(
    parts: Budget, table: Allocation, goal: LoadingGoal, trained: TrainedChannel
) -> str | None:
    """Echo or radio, if it is the next limit. An equalizer can spend its taps on suppressing those."""
    others = {name: part for name, part in parts.items() if name != "isi"}
    if not others or trained.plan.training.equalizer.taps < 2:
        return None
    rival = _costliest(others, table, goal, trained.profile)[0]
    return rival if rival in ("echo", "radio") else None


def _tones_where_largest(name: str, parts: Budget) -> int:
    return int(np.count_nonzero(parts.get(name, 0.0) >= np.max(list(parts.values()), axis=0)))


def _as_loading_weighed(budget: Budget, trained: TrainedChannel, loaded: Loaded) -> Budget:
    """The budget with the reserve that the margin test demanded for rare peaks, each under its own cause.

    Clipping can have almost no mean power and still take most of the rate.
    """
    if not loaded.was_corrected:
        return budget
    steady = (1 - sum(loaded.peak_shares.values())) * trained.snr / loaded.snr
    names = dict.fromkeys([*budget, *loaded.peak_shares])
    return {
        name: steady * budget.get(name, 0.0) + loaded.peak_shares.get(name, 0.0) / loaded.snr
        for name in names
    }


def _with_power_limits(parts: Budget, trained: TrainedChannel, loaded: Loaded) -> Budget:
    """The parts as they would be at the profile's full PSD. What each limit adds to them is a new part."""
    profile, table, tones = trained.profile, loaded.table, trained.profile.data_tones
    nominal_w_hz, mask_w_hz = profile.nominal_psd_w_hz[tones], profile.mask_w_hz(tones)
    independent = {*_INDEPENDENT, *trained.assembly.foreign_crosstalk}
    outside = sum((part for name, part in parts.items() if name in independent), np.zeros(tones.size))
    under_mask = np.minimum(mask_w_hz / profile.psd(profile.frequency_hz(tones)), 1)
    under_power_limit = nominal_w_hz / mask_w_hz
    limited = {
        name: part * under_mask * under_power_limit if name in independent else part
        for name, part in parts.items()
    }
    limited["back_off"] = outside * under_power_limit * (1 - under_mask)
    limited["power"] = outside * (1 - under_power_limit)
    # Where the power does not suffice for the nominal PSD, loading lowers the tones' gains.
    if loaded.power_share * profile.data_power_w < nominal_w_hz.sum() * profile.tone_spacing_hz:
        name, gain = "clipping" if loaded.power_share < 1 else "power", table.gains[table.bits > 0].mean()
        limited[name] = limited[name] + sum(parts.values()) * max(1 / gain - 1, 0)
    return limited


def _costliest(parts: Budget, table: Allocation, goal: LoadingGoal, profile: Profile) -> list[str]:
    """The part without which the tones would carry the most bits, and a second if it costs almost as many."""
    gap = from_db(goal.gap_db - table.coding_gain_db + np.clip(table.margin_db, -100, 100))
    total = sum(parts.values(), np.zeros(table.bits.size))

    def bits(noise: FloatArray) -> float:
        return float(
            np.minimum(np.log2(1 + 1 / (gap * np.maximum(noise, _NO_NOISE))), profile.max_bits).sum()
        )

    costs = {name: bits(total - part) - bits(total) for name, part in parts.items()}
    # If all tones are full, no part costs a bit, and the largest is named.
    first, *others = sorted(parts, key=lambda name: (costs[name], np.median(parts[name])), reverse=True)
    return [first, *(name for name in others[:1] if costs[name] > _ALMOST_AS_COSTLY * costs[first])]
