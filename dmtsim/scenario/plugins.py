"""The plugins that a point's keys name, with their options checked."""

import json
from dataclasses import dataclass
from typing import Any

from dmtsim.kernels.arguments import suggestion
from dmtsim.modem.profile import Profile
from dmtsim.plugins.adapters import OwnEqualizer, OwnLoading, OwnNoise, OwnStage, OwnTransform
from dmtsim.plugins.binder import OwnBalancing, OwnPrecoder
from dmtsim.plugins.calling import Call, guarded, option_parameters
from dmtsim.plugins.files import files_read
from dmtsim.plugins.registry import (
    BALANCING,
    BUILT_IN,
    CODE,
    EQUALIZER,
    LDPC,
    LOADING,
    NOISE,
    PRECODER,
    STAGE,
    plugins_of,
)
from dmtsim.scenario.library import Library
from dmtsim.scenario.problems import KeyPath, KeyProblem, at_key
from dmtsim.scenario.schema.binder_methods import BalancingKeys, VectoringKeys
from dmtsim.scenario.schema.plugins import StagesKeys
from dmtsim.scenario.schema.settings import Settings
from dmtsim.transforms.protocol import Transform
from dmtsim.transforms.registry import registered_factory


@dataclass(frozen=True)
class Plugged:
    equalizer: OwnEqualizer | None
    steady_noise: tuple[OwnNoise, ...]
    other_noise: tuple[OwnNoise, ...]
    transmit_stages: tuple[OwnStage, ...]
    receive_stages: tuple[OwnStage, ...]


def plugged(settings: Settings, profile: Profile, library: Library) -> Plugged:
    def calls(kind: str, path: KeyPath, entries: list[Any]) -> list[Call]:
        found = (
            call_of(kind, each.type, each.options, (*path, n), library) for n, each in enumerate(entries)
        )
        return [call for call in found if call]

    keys, stages = settings.equalizer, settings.stages or StagesKeys(transmit=[], receive=[])
    equalizer = call_of(EQUALIZER, keys.type, keys.options, ("equalizer",), library)
    if equalizer and equalizer.plugin.per_tone:
        settings.check_per_tone_training()
    noise = [
        OwnNoise(each, profile.sample_rate_hz)
        for each in calls(NOISE, ("noise", "sources"), settings.noise.sources)
    ]
    return Plugged(
        OwnEqualizer(equalizer, profile) if equalizer else None,
        tuple(each for each in noise if each.call.plugin.steady),
        tuple(each for each in noise if not each.call.plugin.steady),
        tuple(OwnStage(each, profile) for each in calls(STAGE, ("stages", "transmit"), stages.transmit)),
        tuple(OwnStage(each, profile) for each in calls(STAGE, ("stages", "receive"), stages.receive)),
    )


def loading_rule(settings: Settings, library: Library) -> OwnLoading | None:
    keys = settings.loading
    call = call_of(LOADING, keys.mode, keys.options, ("loading",), library)
    return OwnLoading(call, keys.margin or 0.0, settings.mapping == "gray") if call else None


def own_balancing(keys: BalancingKeys, library: Library) -> OwnBalancing | None:
    call = call_of(BALANCING, keys.type, keys.options, ("binder", "balancing"), library)
    return OwnBalancing(call) if call else None


def own_precoder(keys: VectoringKeys, library: Library) -> OwnPrecoder | None:
    call = call_of(PRECODER, keys.type, keys.options, ("binder", "vectoring"), library)
    return OwnPrecoder(call) if call else None


def transform_of(settings: Settings, library: Library) -> Transform:
    keys = settings.transform

    def build() -> Transform:
        if (factory := registered_factory(keys.backend)) is None or keys.wordlength:
            return keys.build()
        with files_read(files := dict[str, str]()):
            return OwnTransform(
                keys.backend, factory, guarded(f"the transform {keys.backend!r}", keys.build), files
            )

    with at_key("transform"):
        return library.once(keys, build)


def call_of(
    kind: str, name: str, options: dict[str, Any] | None, path: KeyPath, library: Library
) -> Call | None:
    """None for what is built in. An option may be any plugin's, so that one sweep can compare several."""
    options = options or {}
    if options:
        offered = [*plugins_of(kind).values(), *[LDPC] * (kind == CODE)]
        known = [key for plugin in offered for key in option_parameters(plugin)]
        for key in sorted(options.keys() - set(known)):
            advice = suggestion(key, dict.fromkeys(known)) if known else "remove it"
            raise KeyProblem((*path, "options", key), f"no {kind} takes this option; {advice}")
    if name in BUILT_IN[kind]:
        return None
    with at_key(*path):
        return library.once((kind, name, json.dumps(options)), lambda: Call(plugins_of(kind)[name], options))
