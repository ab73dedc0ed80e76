"""All that decides one point."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from dmtsim.modem.constellations import MAPPINGS
from dmtsim.scenario.limits import MAX_POINTS
from dmtsim.scenario.problems import KeyProblem, folded, shown
from dmtsim.scenario.schema.binder import BinderKeys
from dmtsim.scenario.schema.channel import ChannelKeys
from dmtsim.scenario.schema.coding import CodingKeys, DetectorKeys, PacketKeys
from dmtsim.scenario.schema.modem import (
    RATE,
    EqualizerKeys,
    FrontendKeys,
    LoadingKeys,
    TrainingKeys,
)
from dmtsim.scenario.schema.noise import NoiseKeys
from dmtsim.scenario.schema.plugins import StagesKeys
from dmtsim.scenario.schema.profile import ProfileKeys
from dmtsim.scenario.schema.section import Section, is_none
from dmtsim.scenario.schema.tracking import ClockKeys, EchoKeys, TimelineKeys
from dmtsim.scenario.schema.transform import TransformKeys
from dmtsim.scenario.schema.values import Choice, Count, Quantity, Reference, Share, Text

_Limit = Annotated[int, Count(1, 1e18)]
_EMPTY: Any = ""
TEXTBOOK = "textbook"
# Counting 20 errors at this BER takes about a quarter of an hour, and a search needs several such counts.
LOWEST_COUNTED_BER = 1e-10
_TIMELINE_STOP = {"symbols": 10**12}  # its duration comes first
_FIND_STOP = {"bits": 10**12}
# A BER that is known to 10% and still has no verdict lies too near its target for any run to tell.
VERDICT_PRECISION = 0.1
_VERDICT_STOP = {"precision": VERDICT_PRECISION}
_ESTIMATE_STOP = {"precision": 0.2, "bits": 10**10}
RATES_ONLY = {"symbols": 0}
_RATE_TARGETS = ("net_rate", "rate_loss")


class StopKeys(Section):
    """When a point ends. The first limit that is reached ends it, and limits that you leave out do not apply.

    Without any `stop`, a point ends after 200 errors or 1e8 bits. With `estimator: importance` it ends at a
    precision of 20% or after 1e10 bits. A `timeline` runs to its end, and `expect.ber` until there is a
    verdict or the precision is 10%. Otherwise, with `draws`, `expect` or a `find` for a rate, no errors are
    counted (`symbols: 0`).
    """

    errors: _Limit | None = None
    """The number of DMT symbols that had an error. With Reed-Solomon, the number of wrong codewords.
    Otherwise, with `coding.code`, the number of wrong frames, unless a symbol holds more than 16 frames.
    """
    bits: Annotated[int, Count(1, 1e18, "bits")] | None = None
    """The number of payload bits sent."""
    symbols: Annotated[int, Count(0, 1e18)] | None = None
    """The number of DMT symbols of data sent. With 0, a point gets a rate and a margin but no BER."""
    time: Annotated[float, Quantity("s", 1e-3, 1e8)] | None = None
    """The computing time for a point, by the clock. The counts then depend on the machine's speed."""
    precision: Annotated[float, Share(1e-4, 1)] | None = None
    """The relative accuracy of the BER. With 20% (or 0.2), a point ends when its 95% interval is ±20%."""

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return fields or {"errors": 200, "bits": 10**8}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(value is None for _, value in self):
            raise ValueError(
                "sets no limit, so a point would never end; give errors, bits, symbols, time or precision"
            )
        return self


class FindKeys(Section):
    """Search for the value of a key at which the BER or the net rate crosses a target.

    In a search for a BER, `stop` limits the run at each value that is tried. A search for a rate counts no
    errors; if `stop` is given, errors are counted afterwards at the value that was found.
    """

    short_key = "key"
    rivals = (("ber",), ("net_rate",), ("rate_loss",))

    key: Annotated[str, Text()] = "noise.boost"
    """The dotted path of the key to vary, which must take a number. Without `between`, the search starts from
    the value that the scenario gives this key."""
    ber: Annotated[float, Quantity("", 1e-18, 0.1)] | None = None
    """The target BER. If you give none of the three targets, it is 1e-7."""
    net_rate: Annotated[float, RATE] | None = None
    """In place of `ber`: the net rate that the link must reach."""
    rate_loss: Annotated[float, Share(1e-4, 0.99)] | None = None
    """In place of `ber`: the share of the net rate that may be lost, compared with the rate at the key's most
    favourable value. That is the better end of `between`, or of the key's whole range. For a word length, it
    is floating point. [Asking a question](questions.md#a-loss-of-rate) has the details."""
    between: Annotated[list[Annotated[str, Text()]], Field(min_length=2, max_length=2)] | None = None
    """The lowest and the highest value to try, in the key's unit."""
    tolerance: Annotated[str, Text()] | None = None
    """How closely (±) to find the value, in the key's unit. The default is 0.1 dB for a key in dB, and
    otherwise 0.5% of the value."""

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        between = fields.get("between")
        if between and (len(between) != 2 or any(isinstance(each, dict) for each in between)):
            raise KeyProblem(("between",), "expected two values, as in [low, high]")
        return fields if _seeks_rate(fields) or fields.get("ber") is not None else fields | {"ber": 1e-7}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        return self


class DrawsKeys(Section):
    """Simulate random lines. Besides `count`, give the dotted path of each random key with its distribution.

    A distribution is `{uniform: [low, high]}`, `{normal: [mean, standard deviation]}` or
    `{choice: [a, b, c]}`; a choice may have `weights`. By default no errors are counted; see `stop`.
    """

    count: Annotated[int, Count(1, MAX_POINTS)] = 100
    """The number of lines. A larger count keeps the earlier lines, and adds more."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict) and value != "":
            example = "{count: 100, channel.length: {uniform: [500 m, 4 km]}}"
            raise ValueError(f"expected a count and the keys to draw, as in {example}, not {shown(value)}")
        return super().expand(value)

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """The distributions belong to no single point. `scenario/draws.py` reads and checks them."""
        return {key: value for key, value in fields.items() if key == "count"}


def _seeks_rate(find: Any) -> bool:
    """Whether the value of `find`, as typed or as checked, has a rate for its target."""
    fields = dict(find) if isinstance(find, dict | FindKeys) else {}
    return any(fields.get(key) is not None for key in _RATE_TARGETS)


class ExpectKeys(Section):
    """A pass-or-fail test, as in a laboratory. Each point gets a `verdict`: pass, fail or undecided.

    `dmtsim run` exits with status 3 if any point fails, and otherwise with 4 if any is undecided.
    """

    ber: Annotated[float, Quantity("", 1e-18, 0.1)] | None = None
    """The highest BER that passes. The point runs until it can tell, unless `stop` ends it sooner."""
    net_rate: Annotated[float, RATE] | None = None
    """The lowest net rate that passes."""
    margin: Annotated[float, Quantity("dB", -100, 100)] | None = None
    """The lowest margin that passes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(value is None for _, value in self):
            raise ValueError("expects nothing; give `ber`, `net_rate` or `margin`, as in {ber: 1e-7}")
        return self


def _expects_ber(expect: Any) -> bool:
    """Whether the value of `expect`, as typed or as checked, has a BER."""
    return isinstance(expect, dict | ExpectKeys) and not is_none(dict(expect).get("ber"))


class Settings(Section):
    preset: Annotated[str, Reference("presets")] = TEXTBOOK
    """A set of defaults. `textbook` is an ideal modem alone in its cable. `typical` and `crowded` add the
    codes, crosstalk, noise and front end of a deployed line, and `vectored` is a VDSL2 line with vectoring
    and retransmission. Keys that you set override the preset's."""
    profile: ProfileKeys = Field(_EMPTY, validate_default=True)
    channel: ChannelKeys = Field(_EMPTY, validate_default=True)
    noise: NoiseKeys = Field(_EMPTY, validate_default=True)
    frontend: FrontendKeys = Field(_EMPTY, validate_default=True)
    loading: LoadingKeys = Field(_EMPTY, validate_default=True)
    mapping: Annotated[str, Choice(*MAPPINGS)] = "adsl"
    """How bits become QAM points. `adsl` uses the standard's constellations. `gray` uses square QAM with Gray
    labels, which allows only an even number of bits on a tone."""
    equalizer: EqualizerKeys = Field(_EMPTY, validate_default=True)
    training: TrainingKeys = Field(_EMPTY, validate_default=True)
    detector: DetectorKeys | None = None
    coding: CodingKeys | None = None
    packets: PacketKeys | None = None
    clock: ClockKeys | None = None
    echo: EchoKeys | None = None
    timeline: TimelineKeys | None = None
    stages: StagesKeys | None = None
    binder: BinderKeys | None = None
    transform: TransformKeys = Field(_EMPTY, validate_default=True)
    estimator: Annotated[str, Choice("count", "importance")] = "count"
    """`count` counts the errors. `importance` estimates a BER too low to count, by importance sampling."""
    find: FindKeys | None = None
    expect: ExpectKeys | None = None
    draws: DrawsKeys | None = None
    stop: StopKeys = Field(_EMPTY, validate_default=True)
    seed: Annotated[int, Count(0, 2**64)] = 1
    """The seed of the random data and noise. The same scenario and seed give the same results."""

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        # An empty `channel` counts as none given, since the default depends on the profile.
        fields = {key: value for key, value in fields.items() if key != "channel" or value not in ("", {})}
        if not is_none(fields.get("timeline")) and not fields.get("stop"):
            return fields | {"stop": _TIMELINE_STOP}
        seeks_rate = _seeks_rate(fields.get("find"))
        if fields.get("find") and not seeks_rate and not fields.get("stop"):
            return fields | {"stop": _FIND_STOP}
        estimates = folded(str(fields.get("estimator"))) == "importance"
        if _expects_ber(fields.get("expect")) and not fields.get("stop"):
            # An estimate keeps its limit on bits, in case that the link turns out to need a count.
            return fields | {"stop": (_ESTIMATE_STOP if estimates else {}) | _VERDICT_STOP}
        needs_no_count = seeks_rate or not all(is_none(fields.get(key)) for key in ("expect", "draws"))
        if needs_no_count and not (estimates or fields.get("stop")):
            return fields | {"stop": RATES_ONLY}
        return fields | {"stop": _ESTIMATE_STOP} if estimates and not fields.get("stop") else fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mapping == "gray" and np.any(np.array(self.loading.bits or 0) % 2):
            raise KeyProblem(
                ("loading", "bits"), "Gray QAM is square; use an even number, or `mapping: adsl`"
            )
        is_endless = self.estimator == "count" and self.stop.model_dump(exclude_none=True) == _VERDICT_STOP
        if self.expect and (self.expect.ber or 1) < LOWEST_COUNTED_BER and is_endless:
            raise KeyProblem(
                ("expect", "ber"),
                "is so low that counting would take hours or more; add `estimator: importance`, "
                "or set a limit under `stop`",
            )
        if self.equalizer.type == "per-tone":
            self.check_per_tone_training()
        return self

    def check_per_tone_training(self) -> None:
        least = 2 * self.equalizer.taps
        if not self.training.ideal and self.training.symbols < least:
            raise KeyProblem(
                ("training", "symbols"), f"too few for this per-tone equalizer; use at least {least}"
            )
