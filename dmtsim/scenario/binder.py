"""From the keys under `binder` to each line's own settings, and to the plan of the whole binder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dmtsim.arrays import FloatArray
from dmtsim.binder.balancing.osb import check_affordable
from dmtsim.binder.coupling import RANDOM, Coupling, CouplingModel, GivenCoupling
from dmtsim.binder.plan import BalancingPlan, BinderPlan, LinePlan, VectoringPlan
from dmtsim.kernels.counters import stream_key
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.modem.bit_table import DEFAULT_MARGIN_DB
from dmtsim.modem.profile import Profile
from dmtsim.plugins.binder import OwnBalancing, OwnPrecoder
from dmtsim.plugins.trial import Role
from dmtsim.readers.coupling import MeasuredCoupling, read_coupling
from dmtsim.readers.limits import MAX_COUPLING_BYTES
from dmtsim.scenario.library import Library
from dmtsim.scenario.plugins import own_balancing, own_precoder
from dmtsim.scenario.problems import KeyPath, KeyProblem, at_key
from dmtsim.scenario.schema.binder import BinderKeys, LineKeys
from dmtsim.scenario.schema.channel import ChannelKeys
from dmtsim.scenario.schema.settings import Settings


class LineSettings(NamedTuple):
    """One line, as a scenario without a binder."""

    settings: Settings
    keys: LineKeys
    place: KeyPath  # of its keys in the scenario
    taps: FloatArray | None  # its channel, if the coupling's file gives that


@dataclass(frozen=True, eq=False)
class BinderParts:
    """The keys of a binder, with its file read and its plugins looked up."""

    settings: Settings
    keys: BinderKeys
    profile: Profile
    file: MeasuredCoupling | None
    balancing: OwnBalancing | None
    precoder: OwnPrecoder | None

    @classmethod
    def of(cls, settings: Settings, keys: BinderKeys, profile: Profile, library: Library) -> "BinderParts":
        with at_key("binder", "balancing"):
            levels = 2 + profile.max_bits - profile.min_bits
            check_affordable(keys.balancing.type, profile.data_tones.size, keys.line_count, levels)
        own = own_balancing(keys.balancing, library), own_precoder(keys.vectoring, library)
        return cls(settings, keys, profile, _read(keys, profile, library), *own)

    @property
    def plugin_roles(self) -> list[Role]:
        return [Role(each.call, self.profile) for each in (self.balancing, self.precoder) if each]

    def lines(self) -> Iterator[LineSettings]:
        settings, number = self.settings, 0
        for item, keys in enumerate(self.keys.lines):
            place = "binder", "lines", item
            for _ in range(keys.count):
                changes: dict[str, object] = {"binder": None}
                taps = self.file.direct_taps[number] if self.file and self.file.direct_taps else None
                if keys.channel or keys.length is not None:
                    cable = keys.cable or settings.channel.cable
                    changes["channel"], taps = (
                        keys.channel or ChannelKeys(length=keys.length, cable=cable),
                        None,
                    )
                elif taps is not None:
                    changes["channel"] = ChannelKeys(loop="flat")
                if keys.rate:
                    if settings.loading.mode not in ("max-rate", "max-margin"):
                        raise KeyProblem(
                            (*place, "rate"),
                            "cannot be used with `loading.bits` or a loading rule of your own, which decide "
                            "the rate",
                        )
                    goal = {"mode": "max-margin", "rate": keys.rate, "margin": None, "max_rate": None}
                    changes["loading"] = settings.loading.model_copy(update=goal)
                if number:  # the first line keeps the seed, so it meets the noise that it would meet alone
                    changes["seed"] = stream_key(settings.seed, "line", number)
                yield LineSettings(settings.model_copy(update=changes), keys, place, taps)
                number += 1

    def plan(self, links: Sequence[tuple[StartUp, Showtime]]) -> BinderPlan:
        keys, loading, front = self.keys, self.settings.loading, self.settings.frontend
        margin_db = (
            loading.margin if loading.margin is not None else 0.0 if loading.ber else DEFAULT_MARGIN_DB
        )
        listed = [each for each in keys.lines for _ in range(each.count)]
        lines = tuple(
            LinePlan(*own, each.start, each.vectored, margin_db)
            for own, each in zip(links, listed, strict=True)
        )
        vectoring, chosen = None, keys.vectoring
        if keys.is_vectored:
            pilots = chosen.pilots_for(sum(each.vectored for each in listed))
            vectoring = VectoringPlan(
                chosen.type, pilots, chosen.feedback_bits, chosen.disturbers, self.precoder
            )
        model, seed = keys.coupling.model or RANDOM, keys.coupling.seed
        coupling: Coupling = CouplingModel(
            model, keys.coupling.offset, self.settings.seed if seed is None else seed
        )
        return BinderPlan(
            lines,
            GivenCoupling(self.file.relative_at, keys.coupling.offset) if self.file else coupling,
            "file" if self.file else model,
            None if keys.balancing.type == "none" else BalancingPlan(keys.balancing.type, self.balancing),
            vectoring,
            # A neighbour's clipped peaks are too rare for a test to show whether they matter.
            needs_samples=keys.path == "samples"
            or front.clipping is not None
            or bool(lines[0].start_up.front_end.transmit_stages),
            given_bits=lines[0].showtime.goal.bits,
            has_own_rule=any(line.showtime.goal.rule for line in lines),
            notes=self.file.notes if self.file else (),
        )

    def check(self, line: LineSettings, profile: Profile, has_loop: bool) -> None:
        """KeyProblem if this line does not fit into the binder."""
        place = (*line.place, "channel") if line.keys.channel else ("channel",)
        if profile != self.profile:
            raise KeyProblem(
                place, "has a profile of its own, but all lines of a binder need the same symbols and tones"
            )
        if not (self.file or has_loop):
            raise KeyProblem(
                place,
                "is not made of cable, and the coupling models need the length that the lines share; give a "
                "`length` or a loop, or a file for `binder.coupling`",
            )


def _read(keys: BinderKeys, profile: Profile, library: Library) -> MeasuredCoupling | None:
    if not (name := keys.coupling.file):
        return None
    choice = keys.coupling.variable, tuple(keys.coupling.ports or ()) or None, keys.line_count
    with at_key("binder", "coupling"):
        file = library.file(name, MAX_COUPLING_BYTES)
        tones = profile.tone_spacing_hz, profile.fft_size, profile.data_tones
        found = library.once((name, choice, profile), lambda: read_coupling(file, *tones, *choice))
    if found.line_count != keys.line_count:
        raise KeyProblem(
            ("binder", "lines"),
            f"has {keys.line_count} lines, but {name} holds the coupling of {found.line_count}",
        )
    return found
