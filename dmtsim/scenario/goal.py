"""From the keys under `loading` to the goal that a line loads for."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from dmtsim.coding.plan import CodingPlan
from dmtsim.display import modem_rate_unit
from dmtsim.dsp.levels import from_db
from dmtsim.modem.bit_table import LoadingGoal, highest_rate_bps
from dmtsim.modem.error_target import ErrorTarget
from dmtsim.modem.profile import Profile
from dmtsim.scenario.decoders import with_guessed_gain
from dmtsim.scenario.library import Library
from dmtsim.scenario.plugins import loading_rule
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.settings import Settings

_Value = TypeVar("_Value", int, float)


def loading_goal(settings: Settings, profile: Profile, plan: CodingPlan, library: Library) -> LoadingGoal:
    keys, even_sizes = settings.loading, settings.mapping == "gray"
    if even_sizes and profile.max_bits < 2:
        raise KeyProblem(("mapping",), "Gray QAM needs at least 2 bits a tone; raise profile.max_bits")
    highest = highest_rate_bps(profile, plan, even_sizes) if keys.rate else 0.0
    # If a block code's frames fit no framing at all, the result "no link" gives that reason.
    if (keys.rate or 0) > highest and (highest or not plan.code):
        message = f"is more than this profile carries on any line; ask for at most {_at_most(highest)}"
        raise KeyProblem(("loading", "rate"), message)
    gain_db = settings.coding.gain if settings.coding else None
    bits = _bit_table(keys.bits, profile) if isinstance(keys.bits, list) else keys.bits
    rule = loading_rule(settings, library)
    gains = None
    if keys.gains is not None:
        gains = tuple(from_db(_on_data_tones(keys.gains, "gains", profile)).tolist())
    target = ErrorTarget(keys.ber, settings.mapping) if keys.ber else ErrorTarget()
    gap_db = target.gap_db if keys.ber else keys.gap
    goal = LoadingGoal(bits, keys.rate, keys.margin or 0.0, gap_db, gain_db, even_sizes, rule, keys.max_rate)
    return with_guessed_gain(replace(goal, gains=gains, target=target), profile, plan)


def _at_most(rate_bps: float) -> str:
    """The rate, rounded down so that a user may ask for what is printed."""
    unit = modem_rate_unit(rate_bps)
    return unit.text(rate_bps // unit.size * unit.size)


def _bit_table(bits: list[int], profile: Profile) -> tuple[int, ...]:
    table, tones = _on_data_tones(bits, "bits", profile), profile.data_tones
    if len(bits) != tones.size and (stray := np.setdiff1d(np.flatnonzero(bits), tones)).size:
        raise KeyProblem(
            ("loading", "bits"), f"loads tone {stray[0]}, which is not one of the profile's data tones"
        )
    return table


def _on_data_tones(values: list[_Value], key: str, profile: Profile) -> tuple[_Value, ...]:
    """A list under `loading` is given for the data tones, or for all tones from 0 on, as modems print it."""
    tones, all_tones = profile.data_tones, profile.fft_size // 2
    if len(values) == tones.size:
        return tuple(values)
    if len(values) != all_tones:
        raise KeyProblem(
            ("loading", key),
            f"has {len(values)} values; give one for each of the profile's {tones.size} data tones"
            f"{' (without the pilot)' if profile.pilot else ''}, or {all_tones} values for all tones "
            "from tone 0 on",
        )
    return tuple(values[tone] for tone in tones)
