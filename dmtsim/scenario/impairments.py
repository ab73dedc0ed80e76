"""From the keys `noise` and `frontend` to neighbours, stations, impulses and filters."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from dmtsim.channel.coupled_paths import coupled_paths, paths_beside
from dmtsim.channel.crosstalk import Crosstalker, Disturber
from dmtsim.channel.duplex import opposite_leakage
from dmtsim.channel.faults import WetCable
from dmtsim.channel.impulses import ImpulseNoise
from dmtsim.channel.loops import Loop, Segment
from dmtsim.channel.radio import RadioIngress
from dmtsim.display import frequency_text
from dmtsim.dsp.levels import TabulatedPsd, from_dbm, sample_variance_v2
from dmtsim.dsp.responses import WIRE
from dmtsim.errors import InputError
from dmtsim.modem.front_end import EdgeFilter
from dmtsim.modem.profile import Profile
from dmtsim.scenario.library import Library
from dmtsim.scenario.problems import KeyPath, KeyProblem, at_key
from dmtsim.scenario.schema.binder_methods import VectoringKeys
from dmtsim.scenario.schema.channel import DEFAULT_CABLE
from dmtsim.scenario.schema.noise import CrosstalkKeys, RadioKeys
from dmtsim.scenario.schema.settings import Settings

_SPLITTER_HZ = 25e3


def crosstalk_of(
    listed: list[CrosstalkKeys], where: KeyPath, profile: Profile, loop: Loop | None, library: Library
) -> tuple[Crosstalker, ...]:
    """`where` is the key that they are listed under: the noise, or a timeline's event."""
    sources = []
    for index, keys in enumerate(listed):
        with at_key(*where, "crosstalk", index, "disturber"):
            disturber = _disturber(keys.disturber, profile, library)
        pairs = partial(Crosstalker, disturber or profile, keys.count, name=PurePath(keys.disturber).stem)
        if keys.vectored:
            if where != ("noise",):
                raise KeyProblem(
                    (*where, "crosstalk", index, "vectored"),
                    "vectoring is set up once, at start-up, so an event's crosstalk is never cancelled",
                )
            # Each coupling is estimated from P pilots, and its error leaves 1 / P of the noise; see
            # binder/pilots.py. The strength of the crosstalk does not matter.
            pilots = VectoringKeys(type="zf").pilots_for(keys.count + 1)
            sources.append(pairs(0.0, left_share=keys.count / pilots, name="vectored pairs"))
        elif keys.type == "next":
            sources.append(pairs(None, disturber.next_loss_db if disturber else 0.0))
        elif keys.loop_length is not None:
            shared_m = min(keys.loop_length, loop.length_m if loop else keys.loop_length)
            fext = pairs(shared_m if keys.length is None else keys.length)
            sources.append(_on_own_loops(fext, keys.loop_length, profile, loop, library))
        elif loop is not None:
            # Sound neighbours back off as their own loops require, whatever this loop's joints lose.
            path = Loop(loop.pieces) if loop.joint_places_m and profile.back_off else None
            shared_m = loop.length_m if keys.length is None else keys.length
            sources.append(pairs(shared_m, path=path, past_joints=paths_beside(loop)))
        elif keys.length is not None:
            sources.append(pairs(keys.length))
        else:
            raise KeyProblem(
                (*where, "crosstalk", index),
                "FEXT needs a `length` over which the pairs run side by side, since this channel is no cable "
                "and has no length of its own",
            )
    return tuple(source for source in sources if source.count)


def _on_own_loops(
    fext: Crosstalker, own_m: float, profile: Profile, loop: Loop | None, library: Library
) -> Crosstalker:
    """FEXT from neighbours whose loops are `own_m` long, and share the exchange's end with this loop."""
    path = None
    if profile.direction == "up":
        cable = loop.pieces[-1].cable if loop and loop.pieces else library.cable(DEFAULT_CABLE)
        path = Loop(Segment(cable.dry if isinstance(cable, WetCable) else cable, own_m))
    if not (loop and loop.joint_places_m and (shared_m := min(own_m, loop.length_m))):
        return replace(fext, path=path)
    from_m = (own_m - shared_m, loop.length_m - shared_m) if path else (0.0, 0.0)
    paths = coupled_paths(path or Loop(loop.pieces), loop, shared_m, *from_m)
    return replace(fext, path=path, past_joints=paths)


def residual_echo(loss_db: float | None, profile: Profile) -> TabulatedPsd | None:
    """The noise of `noise.echo_loss`."""
    if loss_db is None:
        return None
    with at_key("noise", "echo_loss"):
        leakage = _leakage(profile)
    return replace(leakage, level_dbm_hz=tuple(level - loss_db for level in leakage.level_dbm_hz))


def _disturber(name: str, profile: Profile, library: Library) -> Disturber | None:
    """None for `self`, whose PSD start-up decides."""
    if name == "opposite":
        return Disturber(_leakage(profile))
    return None if name == "self" else library.disturber(name)


def _leakage(profile: Profile) -> TabulatedPsd:
    if profile.limits.generation == "generic":
        raise InputError(
            "needs a DSL standard, whose masks say what the opposite direction sends; give this noise's "
            "spectrum as `noise.psd`"
        )
    first_hz, last_hz = (tone * profile.tone_spacing_hz for tone in min(profile.bands))
    # An upstream band that starts above the split, as VDSL2's do without US0, does not reach across it.
    top_hz = last_hz if first_hz < (profile.split_hz or 0) else 0.0
    edge_hz = first_hz if profile.direction == "down" else top_hz
    return opposite_leakage(profile.direction, profile.split_hz, edge_hz)


def direction_notes(listed: Iterable[CrosstalkKeys], profile: Profile) -> list[str]:
    """Real neighbours send this link's direction from the far end, and the other from the near end."""
    if not profile.is_standard:
        return []
    own, other = (
        f"adsl-{side}" for side in (("down", "up") if profile.direction == "down" else ("up", "down"))
    )
    notes = []
    for keys in listed:
        if keys.count and keys.type == "next" and keys.disturber in ("self", own):
            real = (
                "VDSL2 neighbours send in other bands there, and cause hardly any NEXT"
                if profile.limits.generation == "vdsl2"
                else f"ADSL neighbours send the other direction there; for those, use `disturber: {other}`"
            )
            notes.append(
                f"NEXT from `{keys.disturber}` means that neighbours at the receiver's end of the cable send "
                f"in this link's own band. Real {real}."
            )
        elif keys.count and keys.type == "fext" and keys.disturber == other:
            notes.append(
                f"FEXT from `{other}` means that neighbours at the transmitter's end of the cable send in "
                "the other direction's band. Real neighbours send in the same direction as this link there; "
                "for those, use `disturber: self`."
            )
    return list(dict.fromkeys(notes))


def radio_of(listed: list[RadioKeys], where: KeyPath, profile: Profile) -> tuple[RadioIngress, ...]:
    return tuple(
        RadioIngress(
            _below_nyquist(keys.frequency, profile, (*where, "radio", index, "frequency")),
            float(from_dbm(keys.power)),
            profile.sample_rate_hz,
        )
        for index, keys in enumerate(listed)
    )


def impulses_of(settings: Settings, profile: Profile) -> tuple[ImpulseNoise, ...]:
    rate_hz = profile.sample_rate_hz

    def filled_share(duration_s: float) -> float:
        """A burst that is shorter than a sample keeps its energy, spread over that sample."""
        return 1.0 if profile.is_dsl else min(duration_s * rate_hz, 1.0)

    return tuple(
        ImpulseNoise(
            keys.type,
            float(sample_variance_v2(from_dbm(keys.psd), rate_hz)) * filled_share(keys.duration),
            max(1, round(keys.duration * rate_hz)) if keys.duration else 0,
            keys.start * rate_hz,
            rate_hz / keys.rate,
        )
        for keys in settings.noise.impulses
    )


def filters_of(settings: Settings, profile: Profile, library: Library, *names: str) -> tuple[EdgeFilter, ...]:
    filters = []
    lowest_hz = float(profile.active_tones[0] * profile.tone_spacing_hz)
    for name in names:
        default_hz = _SPLITTER_HZ if name == "splitter" else lowest_hz
        if keys := getattr(settings.frontend, name):
            highpass_hz = keys.highpass or (None if keys.lowpass else default_hz)
            for edge, edge_hz in (("highpass", highpass_hz), ("lowpass", keys.lowpass)):
                _below_nyquist(edge_hz or 0, profile, ("frontend", name, edge))
            filters.append(made := EdgeFilter(highpass_hz, keys.lowpass, keys.order))
            with at_key("frontend", name):
                library.once(
                    (made, profile.sample_rate_hz), partial(made.after, WIRE, profile.sample_rate_hz)
                )
    return tuple(filters)


def _below_nyquist(frequency_hz: float, profile: Profile, path: KeyPath) -> float:
    if frequency_hz >= profile.sample_rate_hz / 2:
        raise KeyProblem(
            path,
            "must lie below half of this profile's sample rate; "
            f"use less than {frequency_text(profile.sample_rate_hz / 2)}",
        )
    return frequency_hz
