"""A point's settings with every name looked up and every file read. Nothing here is costly."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dmtsim.channel.crosstalk import Crosstalker
from dmtsim.channel.impulses import ImpulseNoise
from dmtsim.channel.loops import Loop
from dmtsim.channel.radio import RadioIngress
from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.packets import Packets
from dmtsim.coding.plan import CodingPlan
from dmtsim.kernels.counters import stream_key
from dmtsim.link.plan import ClockPlan, EchoPlan, FrontEndPlan, NoisePlan, Showtime, StartUp, TimelinePlan
from dmtsim.link.start_up.bit_energy import EbN0Goal
from dmtsim.modem.aim import Aim
from dmtsim.modem.bit_table import LoadingGoal
from dmtsim.modem.front_end import EdgeFilter
from dmtsim.modem.profile import Profile
from dmtsim.modem.soft_detector import Detection
from dmtsim.modem.timing import EqualizerChoice
from dmtsim.modem.training import TrainingPlan
from dmtsim.plugins.adapters import OwnLoading, OwnTransform
from dmtsim.plugins.decoding import OwnCode, OwnDetector
from dmtsim.plugins.trial import Role
from dmtsim.scenario.attenuation import loop_with_attenuation
from dmtsim.scenario.beyond_dsl import check_beyond_dsl, notes_beyond_dsl
from dmtsim.scenario.binder import BinderParts, LineSettings
from dmtsim.scenario.combinations import OPEN_LOOP, Outcome, chosen_features, conflicts, kinds_of_stages
from dmtsim.scenario.decoders import block_code, detection_of, margin_count
from dmtsim.scenario.framing import coding_plan, packets_of
from dmtsim.scenario.goal import loading_goal
from dmtsim.scenario.identity import identities, trains_in_float
from dmtsim.scenario.impairments import (
    crosstalk_of,
    direction_notes,
    filters_of,
    impulses_of,
    radio_of,
    residual_echo,
)
from dmtsim.scenario.library import Library
from dmtsim.scenario.measured import Measured, modem_profile, read_measured
from dmtsim.scenario.plugins import Plugged, plugged, transform_of
from dmtsim.scenario.problems import KeyPath, KeyProblem
from dmtsim.scenario.profiles import DEFAULT_PROFILE, resolve_profile, with_default_channel
from dmtsim.scenario.schema.coding import CodingKeys
from dmtsim.scenario.schema.noise import DEFAULT_AWGN_DBM_HZ
from dmtsim.scenario.schema.section import dump
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.tracking import clock_plan, echo_plan, timeline_plan
from dmtsim.transforms.protocol import Transform
from dmtsim.transforms.registry import get_transform


@dataclass(frozen=True, eq=False)
class Parts:
    settings: Settings
    profile: Profile
    loop: Loop | None
    measured: Measured
    awgn_dbm_hz: float | None
    crosstalk: tuple[Crosstalker, ...]
    radio: tuple[RadioIngress, ...]
    impulses: tuple[ImpulseNoise, ...]
    filters: tuple[EdgeFilter, ...]
    goal: LoadingGoal
    plan: CodingPlan
    transform: Transform
    plugged: Plugged
    clock: ClockPlan | None
    echo: EchoPlan | None
    timeline: TimelinePlan | None
    receive_filter: EdgeFilter | None
    packets: Packets | None
    code: BlockCode | None
    detection: Detection | None
    loop_note: str | None = None  # how the loop was found from its attenuation
    identity: str = ""
    training_identity: str = ""
    preset_notes: tuple[str, ...] = ()
    binder: BinderParts | None = None
    lines: tuple["Parts", ...] = ()  # the binder's

    @cached_property
    def plugin_roles(self) -> tuple[Role, ...]:
        """The user's own algorithms in this link."""
        own, profile, rule = self.plugged, self.profile, self.goal.rule
        detector = self.detection and self.detection.own
        return (
            *(
                [Role(own.equalizer.call, profile, taps=self.settings.equalizer.taps)]
                if own.equalizer
                else []
            ),
            *([Role(rule.call, profile)] if isinstance(rule, OwnLoading) else []),
            *(Role(each.call, profile) for each in own.steady_noise + own.other_noise),
            *(Role(each.call, profile) for each in own.receive_stages),
            *(Role(each.call, profile, transmits=True) for each in own.transmit_stages),
            *([Role(self.transform, profile)] if isinstance(self.transform, OwnTransform) else []),
            *([Role(self.code.call, profile)] if isinstance(self.code, OwnCode) else []),
            *(
                [Role(detector.call, profile, bits=self.goal.bits, mapping=self.settings.mapping)]
                if isinstance(detector, OwnDetector)
                else []
            ),
            *(self.binder.plugin_roles if self.binder else []),
        )

    @property
    def aim(self) -> Aim:
        return Aim.of(self.goal, self.plan)

    @property
    def may_idle_tones(self) -> bool:
        """Given bits need every tone, and `noise.snr` is defined on the nominal PSD."""
        return self.profile.fit_power and self.goal.bits is None and self.settings.noise.snr is None

    @property
    def ebn0(self) -> EbN0Goal | None:
        noise = self.settings.noise
        return (
            None
            if noise.ebn0 is None
            else EbN0Goal(noise.ebn0, bool(noise.ebn0_prefix), self.goal, self.plan)
        )

    def _crosstalk_notes(self) -> list[str]:
        longest_m = max((source.shared_length_m or 0 for source in self.crosstalk), default=0)
        if self.loop and longest_m > self.loop.length_m * (1 + 1e-9):
            return [
                "FEXT's `length` exceeds the loop's length. Other pairs cannot run beside this line for more "
                "than its whole length, so the simulated crosstalk is too strong. Shorten that `length`, "
                "or leave it out."
            ]
        return []

    def _direction_notes(self) -> list[str]:
        noise, timeline = self.settings.noise, self.settings.timeline
        sections = [noise, *(timeline.events if timeline else ())]
        return direction_notes((keys for each in sections for keys in each.crosstalk), self.profile)

    def equalizer(self) -> EqualizerChoice:
        keys, own = self.settings.equalizer, self.plugged.equalizer
        if keys.type == "given":
            return EqualizerChoice.given(np.array(keys.coefficients), keys.delay)
        if own and own.call.plugin.per_tone:
            return EqualizerChoice(keys.type, keys.taps, keys.delay, own_per_tone=own.per_tone)
        if own:
            return EqualizerChoice(keys.type, keys.taps, keys.delay, own.teq, needs_samples=own.needs_samples)
        return EqualizerChoice(keys.type, keys.taps, keys.delay)

    def start_up(self) -> StartUp:
        settings, measured = self.settings, self.measured
        front, wordlength = settings.frontend, settings.transform.wordlength
        taps, plugged = np.ones(1) if measured.taps is None else measured.taps, self.plugged
        training = TrainingPlan(
            self.equalizer(),
            None if settings.training.ideal else settings.training.symbols,
            stream_key(settings.seed, "training"),
            self.aim,
            is_fixed_point=wordlength is not None,
        )
        return StartUp(
            self.profile,
            self.loop or taps,
            NoisePlan(
                self.awgn_dbm_hz,
                settings.noise.snr,
                self.crosstalk,
                measured.noise,
                (*self.radio, *plugged.steady_noise),
                self.ebn0,
                distortion_db=settings.noise.distortion,
                residual_echo=residual_echo(settings.noise.echo_loss, self.profile),
            ),
            FrontEndPlan(
                self.filters,
                front.clipping,
                front.dac_bits,
                front.adc_bits,
                front.headroom,
                plugged.transmit_stages,
                plugged.receive_stages,
                self.receive_filter,
            ),
            training,
            get_transform("mdct") if trains_in_float(settings) or settings.training.ideal else self.transform,
            self.may_idle_tones,
            self.echo,
        )

    def showtime(self) -> Showtime:
        """KeyProblem if the table of conflicts refuses this link."""
        settings = self.settings
        showtime = Showtime(
            self.goal,
            settings.mapping,
            self.plan,
            self.transform,
            stream_key(settings.seed, "showtime"),
            self.impulses,
            self.plugged.other_noise,
            settings.noise.boost,
            bool(settings.noise.ebn0_prefix),
            packets=self.packets,
            preset=settings.preset,
            found_length_m=self.loop.length_m if self.loop and self.loop_note else None,
            clock=self.clock,
            timeline=self.timeline,
            code=self.code,
            detection=self.detection,
            margin_count=margin_count(settings, self.code, self.detection),
        )
        chosen = chosen_features(settings, has_loop=bool(self.loop), profile=self.profile)
        found = list(conflicts(chosen | kinds_of_stages(self.start_up(), showtime)))
        obstacles = [
            name for row, note in found if row.outcome == Outcome.COUNTED for name in note.figures["parts"]
        ]
        assumed = (
            *self.measured.notes,
            *filter(None, [self.loop_note]),
            *self.preset_notes,
            *self._crosstalk_notes(),
            *self._direction_notes(),
            *notes_beyond_dsl(settings, self.profile, self.loop),
        )
        return replace(
            showtime,
            estimates=settings.estimator == "importance" and not obstacles,
            not_estimable=tuple(obstacles),
            notes=(*assumed, *(note for row, note in found if row.first != OPEN_LOOP)),
            open_loop_notes=tuple(note for row, note in found if row.first == OPEN_LOOP),
        )

    def resolved(self, known: dict[str, Any]) -> dict[str, Any]:
        """The settings with all defaults filled in. Sections that are `known` need not be written again."""
        given = self.settings.model_fields_set
        keys = {
            key: known[key] if key in known and key not in ("profile", "noise") else dump(value)
            for key, value in self.settings
            if key in given or value is not None
        }
        if not (self.settings.profile.base or self.settings.channel.modem):
            keys["profile"] = (
                {"base": DEFAULT_PROFILE} | keys["profile"] if keys["profile"] else DEFAULT_PROFILE
            )
        if self.settings.noise.snr is None and not self.ebn0:
            keys["noise"] = {"awgn": self.awgn_dbm_hz} | keys["noise"]
        return keys


def resolve_parts(settings: Settings, library: Library) -> Parts:
    """KeyProblem for what only shows when keys meet each other, or their files."""
    library.used = {}
    parts = _one_line(with_default_channel(settings, library), library)
    if keys := settings.binder:
        binder = BinderParts.of(parts.settings, keys, parts.profile, library)
        parts = replace(
            parts, binder=binder, lines=tuple(_line_of(binder, each, library) for each in binder.lines())
        )
    point, training = identities(parts.settings, parts.awgn_dbm_hz, library)  # once all files have been read
    return replace(parts, identity=point, training_identity=training)


def _line_of(binder: BinderParts, line: LineSettings, library: Library) -> Parts:
    try:
        parts = _one_line(line.settings, library)
    except KeyProblem as problem:
        own: dict[KeyPath, Any] = {
            ("loading", "rate"): line.keys.rate and ("rate",),
            ("channel", "cable"): line.keys.cable and ("cable",),
        }
        if inner := own.get(problem.path) or (
            line.keys.channel and problem.path[0] == "channel" and problem.path
        ):
            raise KeyProblem((*line.place, *inner), str(problem)) from None
        raise
    binder.check(line, parts.profile, has_loop=bool(parts.loop))
    return parts if line.taps is None else replace(parts, measured=replace(parts.measured, taps=line.taps))


def _one_line(settings: Settings, library: Library) -> Parts:
    noise = settings.noise
    profile = resolve_profile(settings.profile, modem_profile(settings.channel, library), library)
    profile = library.once(profile, lambda: profile)  # points share one, with its cached tables
    loop, loop_note = library.loop(settings.channel), None
    if settings.channel.attenuation is not None:
        loop, loop_note = loop_with_attenuation(settings, profile, library)
    check_beyond_dsl(settings, profile, loop, library)
    has_other_floor = (
        "awgn" in noise.model_fields_set
        or noise.snr is not None
        or noise.ebn0 is not None
        or noise.file
        or noise.psd is not None
        or settings.channel.modem
    )
    code, frame = block_code(settings, library)
    plan = coding_plan(settings.coding or CodingKeys(), profile, frame, packets_of(settings.packets, profile))
    awgn_dbm_hz = noise.awgn if has_other_floor else DEFAULT_AWGN_DBM_HZ
    parts = Parts(
        settings,
        profile,
        loop,
        read_measured(settings, profile, library),
        awgn_dbm_hz,
        crosstalk_of(noise.crosstalk, ("noise",), profile, loop, library),
        radio_of(noise.radio, ("noise",), profile),
        impulses_of(settings, profile),
        filters_of(settings, profile, library, "transmit_filter", "splitter"),
        loading_goal(settings, profile, plan, library),
        plan,
        transform_of(settings, library),
        plugged(settings, profile, library),
        clock_plan(settings, profile),
        echo_plan(settings, profile, loop, library),
        timeline_plan(settings, profile, loop, library),
        next(iter(filters_of(settings, profile, library, "receive_filter")), None),
        packets_of(settings.packets, profile),
        code,
        detection_of(settings, bool(code), library),
        loop_note,
    )
    parts.showtime()  # so that a conflict is refused now, and not when the point's turn comes
    return parts
