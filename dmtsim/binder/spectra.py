"""Each line's nominal PSD in a binder: its own choice among the others' crosstalk, or a balanced one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.binder.balancing.block import balance
from dmtsim.binder.plan import BinderPlan, LinePlan
from dmtsim.dsp.levels import from_db, from_dbm, to_db, to_dbm
from dmtsim.link.start_up.assembling import Assembly
from dmtsim.modem.bit_table import allocate
from dmtsim.modem.profile import Profile, Shaping
from dmtsim.modem.spectrum import fit_spectrum

# Loading may raise a balanced tone by this factor, 1 dB. That makes up for what training's SNR falls short of
# the model's, but does not buy a line another bit at its neighbours' cost.
_BALANCED_GAIN = 1.26
# A tone that balancing leaves empty is sent in training 30 dB below the line's weakest loaded tone, like an
# idle tone, and loading may not use it.
_EMPTY_LEVEL = 1e-3
FORBIDDEN_GAIN = 1e-12


def nominal_w_hz(profiles: Sequence[Profile]) -> FloatArray:
    """(data tones, lines)."""
    return np.array([each.nominal_psd_w_hz[each.data_tones] for each in profiles]).T


def own_choice(line: LinePlan, assembly: Assembly, crosstalk_w_hz: FloatArray) -> Profile:
    """The profile that the line settles on by itself. The crosstalk is given as a PSD at its transmitter."""

    def snr(profile: Profile) -> FloatArray:
        return 1 / (1 / assembly.clean_snr(profile) + crosstalk_w_hz / nominal_w_hz([profile])[:, 0])

    profile = assembly.profile
    if not line.start_up.may_idle_tones:
        return profile
    return fit_spectrum(profile, snr, line.start_up.training.aim.as_margin(snr(profile), profile))


def balanced(
    plan: BinderPlan, assemblies: Sequence[Assembly], power_gains: FloatArray, reserves_db: FloatArray
) -> list[Profile]:
    """The profiles with balanced PSDs.

    `power_gains` is the crosstalk that vectoring leaves, (data tones, victim, disturber), over the victim's
    own gain. Each line is balanced for so many dB of `reserves_db` more than its margin.
    """
    assert plan.balancing
    profiles, first = [each.profile for each in assemblies], assemblies[0].profile
    clean_snr = np.array([each.clean_snr(each.profile) for each in assemblies]).T
    own_gains = np.maximum(np.array([each.filtered_gain for each in assemblies]).T, np.finfo(np.float32).tiny)
    gaps_db, targets = zip(*map(_needs, plan.lines, profiles, clean_snr.T), strict=True)
    method = plan.balancing.method
    choose = (
        partial(plan.balancing.own, tones=first.data_tones)
        if plan.balancing.own
        else partial(_built_in, method=method)
    )
    psd_dbm_hz = choose(
        (power_gains + np.eye(len(profiles))) * own_gains[..., None],
        noise_dbm_hz=to_dbm(nominal_w_hz(profiles) * own_gains / clean_snr),
        mask_dbm_hz=to_dbm(np.array([each.highest_w_hz for each in profiles]).T),
        power_dbm=to_dbm([each.data_power_w for each in profiles]),
        gap_db=np.array(gaps_db) + reserves_db,
        target_bits=list(targets),
        tone_spacing_hz=first.tone_spacing_hz,
        min_bits=first.min_bits,
        max_bits=first.max_bits,
    )
    return list(map(_sending, profiles, from_dbm(psd_dbm_hz).T))


def _built_in(gains: FloatArray, **arguments: object) -> FloatArray:
    return balance(gains, **arguments).psd_dbm_hz  # type: ignore[arg-type]


def _needs(line: LinePlan, profile: Profile, clean_snr: FloatArray) -> tuple[float, int | None]:
    """A line's gap, with its margin and coding gain, and the bits a symbol that its target rate takes."""
    aim = line.start_up.training.aim
    table, goal = allocate(clean_snr, profile, aim.goal, aim.plan), aim.goal
    gap_db = goal.gap_db + line.margin_db - table.coding_gain_db
    is_capped = goal.max_rate_bps and table.margin_db > goal.margin_db + float(to_db(_BALANCED_GAIN))
    return gap_db, int(table.bits.sum()) if (goal.rate_bps or is_capped) and table.payload_bits > 0 else None


def _sending(profile: Profile, psd_w_hz: FloatArray) -> Profile:
    levels, is_used = psd_w_hz / nominal_w_hz([profile])[:, 0], psd_w_hz > 0
    levels = np.where(is_used, levels, _EMPTY_LEVEL * levels[is_used].min(initial=1.0))
    most = min(_BALANCED_GAIN, float(from_db(profile.max_gain_db)))
    gains = np.minimum(most, profile.highest_w_hz / np.where(is_used, psd_w_hz, 1))
    return replace(profile, shaping=Shaping(levels, np.where(is_used, gains, FORBIDDEN_GAIN)))


def lowered(profile: Profile, levels: FloatArray) -> Profile:
    """The profile with these factors on its data tones, and with the same limits on their gains."""
    before = profile.shaping.levels if profile.shaping else 1.0
    return replace(profile, shaping=Shaping(before * levels, profile.max_gains))


def capped(profile: Profile, max_gains: FloatArray) -> Profile:
    """The profile with these limits on its data tones' gains."""
    levels = profile.shaping.levels if profile.shaping else np.ones(max_gains.size)
    return replace(profile, shaping=Shaping(levels, np.maximum(max_gains, FORBIDDEN_GAIN)))
