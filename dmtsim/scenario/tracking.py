"""From the keys `clock`, `echo` and `timeline` to the link's plans."""

import math
from collections.abc import Callable

import numpy as np

from dmtsim.channel.changing import Spell
from dmtsim.channel.loops import Loop
from dmtsim.channel.medium import Oscillator
from dmtsim.display import band_text, with_unit
from dmtsim.link.plan import ClockPlan, EchoPlan, NoiseEvent, RateAdaptation, Retraining, TimelinePlan
from dmtsim.modem.profile import Profile
from dmtsim.modem.timing_loop import WIDEST
from dmtsim.modem.tracker import Recovery
from dmtsim.scenario.impairments import crosstalk_of, filters_of, radio_of
from dmtsim.scenario.library import Library
from dmtsim.scenario.problems import KeyProblem, at_key
from dmtsim.scenario.profiles import DEFAULT_PROFILE, resolve_profile
from dmtsim.scenario.schema.profile import ProfileKeys
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.schema.tracking import RateAdaptationKeys
from dmtsim.scenario.schema.values import bundled_names, is_path

_USUAL_BANDWIDTH, _NARROWEST = 1e-3, 2.5e-5  # of the symbol rate; the loop settles in its inverse
_MOST_JITTER_SAMPLES, _MOST_WANDER = 0.25, 5e-4  # the latter in samples a sample, rms over one symbol
_SHIFT_DB = 1.0


def clock_plan(settings: Settings, profile: Profile) -> ClockPlan | None:
    if not (keys := settings.clock):
        return None
    recovery = keys.recovery
    if recovery == "auto":
        recovery = "decisions" if profile.pilot is None else "pilot"
    symbol_hz, sample_hz = profile.symbol_rate_hz, profile.sample_rate_hz
    # Few tones tell the loop less with each symbol.
    bandwidth_hz = (
        keys.bandwidth or _USUAL_BANDWIDTH * symbol_hz * np.clip(profile.fft_size / 256, 0.25, 1).item()
    )
    if not _NARROWEST <= bandwidth_hz / symbol_hz <= WIDEST:
        lowest, highest = _inward(_NARROWEST * symbol_hz, math.ceil), _inward(WIDEST * symbol_hz, math.floor)
        raise KeyProblem(
            ("clock", "bandwidth"),
            f"is out of range for this profile's symbol rate; use {band_text(lowest, highest)}",
        )
    most_s = {
        "jitter": _MOST_JITTER_SAMPLES / sample_hz,
        "wander": _MOST_WANDER * math.sqrt(profile.symbol_samples / sample_hz),
    }
    for key, limit_s in most_s.items():
        if getattr(keys, key) > limit_s:
            raise KeyProblem(
                ("clock", key),
                "is too large to simulate at this profile's sample rate; "
                f"use less than {with_unit(limit_s, 's', '.3g')}",
            )
    oscillator = Oscillator(1e-6 * keys.offset, 1e-6 * keys.drift, keys.jitter, keys.wander, keys.steer)
    return ClockPlan(oscillator, Recovery(recovery, bandwidth_hz, keys.feq_step))


def _inward(limit: float, rounded: Callable[[float], int]) -> float:
    """A limit to three digits, rounded towards the allowed values so that a user may ask for it."""
    step = 10.0 ** (math.floor(math.log10(limit)) - 2)
    return rounded(limit / step) * step


def echo_plan(settings: Settings, profile: Profile, loop: Loop | None, library: Library) -> EchoPlan | None:
    if not ((keys := settings.echo) and loop):  # the table of conflicts refuses echo without a loop
        return None
    name = keys.profile or _opposite(settings)
    with at_key("echo", "profile"):
        other = library.once(("echo", name), lambda: _other_profile(name, library))
    if other.tone_spacing_hz != profile.tone_spacing_hz:
        raise KeyProblem(
            ("echo", "profile"),
            f"{name} has a different tone spacing from this link; name a profile with the same spacing",
        )
    # The bundled loops are listed from the exchange, where an upstream receiver is.
    if profile.direction == "up" and settings.channel.loop and not is_path(settings.channel.loop):
        loop = Loop(reversed(loop.segments))
    filters = filters_of(settings, profile, library, "splitter", "receive_filter")
    return EchoPlan(other, loop, keys.balance, keys.filter_order, keys.canceller or 0, filters)


def timeline_plan(
    settings: Settings, profile: Profile, loop: Loop | None, library: Library
) -> TimelinePlan | None:
    if not (keys := settings.timeline):
        return None
    events = tuple(
        NoiseEvent(
            Spell(
                -math.inf if each.at is None else each.at,
                math.inf if each.until is None else each.until,
                each.ramp,
            ),
            crosstalk_of(each.crosstalk, ("timeline", "events", index), profile, loop, library),
            radio_of(each.radio, ("timeline", "events", index), profile),
            each.boost,
        )
        for index, each in enumerate(keys.events)
    )
    target_db, shifts = settings.loading.margin, keys.rate_adaptation
    return TimelinePlan(
        events,
        keys.bit_swap.threshold if keys.bit_swap else None,
        _rate_adaptation(shifts, target_db) if shifts and target_db is not None else None,
        Retraining(math.ceil(keys.retrain.after), keys.retrain.takes) if keys.retrain else None,
    )


def _rate_adaptation(keys: RateAdaptationKeys, target_db: float) -> RateAdaptation:
    down_db = target_db - _SHIFT_DB if keys.down_margin is None else keys.down_margin
    up_db = target_db + _SHIFT_DB if keys.up_margin is None else keys.up_margin
    for key, side, is_wrong in (
        ("down_margin", "above", down_db > target_db),
        ("up_margin", "below", up_db < target_db),
    ):
        if is_wrong:
            raise KeyProblem(
                ("timeline", "rate_adaptation", key),
                f"must not lie {side} `loading.margin`, which is {target_db:g} dB",
            )
    return RateAdaptation(down_db, keys.down_after, up_db, keys.up_after)


def _opposite(settings: Settings) -> str:
    own = (settings.profile.base or DEFAULT_PROFILE).removesuffix("-overlapped")
    family, _, direction = own.rpartition("-")
    name = f"{family}-{'up' if direction == 'down' else 'down'}"
    if name not in bundled_names("profiles") or (settings.channel.modem and not settings.profile.base):
        raise KeyProblem(
            ("echo",),
            "needs `profile`, because no bundled profile is known to be this link's opposite; name the "
            "profile that the other direction sends, such as adsl-up or a file of your own",
        )
    return name


def _other_profile(name: str, library: Library) -> Profile:
    return resolve_profile(ProfileKeys.model_validate(name), None, library)
