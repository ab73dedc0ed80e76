"""What a results.json must hold for its tables and plots to be made. Keys unknown here may hold anything."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from dmtsim.link.explaining.parts import is_budget_column
from dmtsim.runner.strict_json import Tones

_LARGEST = 1e30  # beyond any result, and its square is still a float
_DEEPEST = 64
_PLOTTED_COLUMNS = ("index", "bits", "snr_db", "channel_db", "noise_dbm_hz")
_OPTIONAL_COLUMNS = ("errors", "gain_db", "psd_dbm_hz", "sent_dbm_hz")

_Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
_Amount = Annotated[float, Field(ge=0, le=_LARGEST)]
_Ratio = Annotated[float, Field(ge=0, le=1)]
_Count = Annotated[int, Field(ge=0, le=int(_LARGEST))]
_Verdict = Literal["pass", "fail", "undecided"]
_Place = Annotated[int, Field(ge=-(2**31), le=2**31)]


def check_results(content: Any) -> None:
    """Raise a ValueError that names the first key which is missing, or holds what no run gives.

    >>> check_results({"scenario": {}, "versions": {}, "points": [{"params": 3}]})
    Traceback (most recent call last):
    ValueError: 'params' of point 1: input should be a valid dictionary
    """
    try:
        _Results.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        keys, places = first["loc"], []
        if len(keys) > 1 and keys[0] == "points":
            keys, places = keys[2:], [f"point {int(keys[1]) + 1}"]
        if len(keys) > 1 and keys[0] == "lines":
            keys, places = keys[2:], [f"line {int(keys[1]) + 1}", *places]
        if keys:
            places.insert(0, repr(".".join(map(str, keys))))
        cause = {"missing": "missing", "model_type": "input should be a valid dictionary"}.get(
            first["type"], first["msg"].removeprefix("Value error, ")
        )
        raise ValueError(f"{' of '.join(places)}: {cause[0].lower()}{cause[1:]}") from None


def _settings(value: Any, depth: int = 0) -> Any:
    if isinstance(value, dict | list) and depth < _DEEPEST:
        for item in value.values() if isinstance(value, dict) else value:
            _settings(item, depth + 1)
    elif not (isinstance(value, str | None) or (isinstance(value, int | float) and abs(value) < 1e300)):
        raise ValueError("holds something that no scenario can")
    return value


def _tones(tones: Any) -> Tones:
    if not isinstance(tones, Tones):
        raise ValueError("input should be lists of numbers")
    for name in _PLOTTED_COLUMNS:
        if name not in tones:
            raise ValueError(f"{name!r} is missing")
    count, _, _ = tones.extent("index")
    for name in (
        *_PLOTTED_COLUMNS,
        *filter(tones.__contains__, _OPTIONAL_COLUMNS),
        *filter(is_budget_column, tones),
    ):
        length, lowest, largest = tones.extent(name)
        if length != count or not count:
            raise ValueError(f"{name!r} has {length} values for {count} tones")
        if largest > _LARGEST or (name in ("index", "bits", "errors") and not lowest >= 0):
            raise ValueError(f"{name!r} has a value that is unknown or out of range")
    return tones


_Settings = Annotated[dict[str, Any], AfterValidator(_settings)]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class _Equalizer(_Part):
    type: str
    taps: _Place
    delay: _Place
    window: _Place
    first_sample: _Place
    coefficients: list[float | None]
    response: Annotated[list[_Number | None], Field(min_length=1)]
    shortened_response: Annotated[list[_Number | None], Field(min_length=1)]


class _Papr(_Part):
    level_db: Annotated[list[_Number], Field(min_length=1)]
    exceeded: list[_Ratio]
    symbols: Annotated[_Count, Field(gt=0)]
    clipping_db: _Number

    @model_validator(mode="after")
    def _one_share_a_level(self) -> Self:
        if len(self.level_db) != len(self.exceeded):
            raise ValueError("'level_db' and 'exceeded' differ in length")
        return self


class _End(_Part):
    value: _Number
    beyond: _Number
    reason: str


class _Probe(_Part):
    value: _Number
    net_rate_bps: _Amount


class _RateFound(_Part):
    """What `found` holds besides, where the target is a rate."""

    net_rate_bps: _Amount
    outcome: str
    probes: Annotated[list[_Probe], Field(min_length=1)]
    rate_loss: _Ratio | None = None
    reference_rate_bps: _Amount = 0.0
    reference_value: _Number | None = None


class _Found(_Part):
    key: str
    ber: _Ratio | None
    shown_at: _Number
    value: _Number | None
    low: _Number | None
    high: _Number | None
    end: _End | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_a_target(cls, found: Any) -> Any:
        if isinstance(found, dict) and found.get("ber", 0) is None:
            _RateFound.model_validate(found)
        return found

    @model_validator(mode="after")
    def _all_or_none(self) -> Self:
        if len({each is None for each in (self.value, self.low, self.high)}) > 1:
            raise ValueError("'value', 'low' and 'high' are not all known or all unknown")
        return self


class _Clock(_Part):
    time_s: list[_Amount]
    error_s: list[_Number]

    @model_validator(mode="after")
    def _one_error_a_time(self) -> Self:
        if len(self.time_s) != len(self.error_s):
            raise ValueError("'time_s' and 'error_s' differ in length")
        return self


class _Event(_Part):
    time_s: _Amount
    type: str
    net_rate_bps: _Amount


class _Timeline(_Part):
    line_time_s: _Amount
    unavailable_s: _Amount
    errored_seconds: _Count
    final_net_rate_bps: _Amount | None
    time_s: list[Annotated[_Amount, Field(gt=0)]]
    margin_db: list[_Number | None]
    assumed_margin_db: list[_Number | None] | None = None
    net_rate_bps: list[_Amount]
    throughput_bps: list[_Amount] | None = None
    errored_at_s: list[_Place]
    severely_errored_at_s: list[_Place]
    events: list[_Event]

    @model_validator(mode="after")
    def _one_value_a_time(self) -> Self:
        if not len(self.time_s) == len(self.margin_db) == len(self.net_rate_bps):
            raise ValueError("'time_s', 'margin_db' and 'net_rate_bps' differ in length")
        for name in ("assumed_margin_db", "throughput_bps"):
            if (values := getattr(self, name)) is not None and len(values) != len(self.time_s):
                raise ValueError(f"'time_s' and {name!r} differ in length")
        return self


class _Coding(_Part):
    code: str = ""
    frame_bits: _Count | None = None
    message_bits: _Count | None = None
    frame_delay_s: _Amount | None = None
    frames: _Count | None = None
    frame_errors: _Count | None = None
    codewords: _Count = 0
    codewords_lost: _Count = 0

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        for first, second in (("frame_bits", "message_bits"), ("frames", "frame_errors")):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"only one of {first!r} and {second!r} is known")
        return self


class _Retransmission(_Part):
    expected_throughput_bps: _Amount
    max_delay_s: Annotated[_Amount, Field(gt=0)]
    throughput_bps: _Amount = 0
    units: _Count = 0
    repeated_units: _Count = 0
    lost_units: _Count = 0
    longest_delay_s: _Amount | None = None
    delays_s: list[_Amount] = []
    delayed_units: list[_Count] = []

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.units and not {"throughput_bps", "repeated_units", "lost_units"} <= self.model_fields_set:
            raise ValueError("'throughput_bps', 'repeated_units' or 'lost_units' is missing beside 'units'")
        if len(self.delays_s) != len(self.delayed_units):
            raise ValueError("'delays_s' and 'delayed_units' differ in length")
        return self


class _Limit(_Part):
    cause: str
    noise: str | None
    text: str


class _Impulses(_Part):
    met: _Count
    survived: _Count
    burst_bits: _Amount
    bits_for_verdict: _Amount | None


class _BerCheck(_Part):
    target: _Ratio
    verdict: _Verdict
    low: _Ratio
    high: _Ratio
    bits_needed: _Amount | None = None


class _LevelCheck(_Part):
    target: _Number
    verdict: _Verdict
    value: _Number | None


class _Expect(_Part):
    ber: _BerCheck | None = None
    net_rate_bps: _LevelCheck | None = None
    margin_db: _LevelCheck | None = None


class _Position(_Part):
    number: Annotated[_Place, Field(ge=1)]
    start_m: _Amount | None = None
    length_m: _Amount | None = None
    target_rate_bps: _Amount | None = None
    vectored: bool | None = None


class _Binder(_Part):
    line_count: Annotated[_Place, Field(ge=1)]
    path: str
    total_net_rate_bps: _Amount


class _Figures(_Part):
    """What a point and each line of a binder have alike."""

    params: _Settings
    symbols: _Count
    bits: _Count
    bit_errors: _Count
    ber: _Ratio | None
    ber_low: _Ratio | None
    ber_high: _Ratio | None
    ber_theory: _Amount | None
    symbol_error_rate: _Amount | None
    line_rate_bps: _Amount
    net_rate_bps: _Amount
    margin_db: _Number | None
    seconds: _Number | None
    stop_reason: str
    tone_spacing_hz: Annotated[_Amount, Field(ge=1 / _LARGEST)]
    tones: Annotated[Any, AfterValidator(_tones)]
    snr_db: _Number | None = None
    ebn0_db: _Number | None = None
    boost_db: _Number | None = None
    target_ber: Annotated[_Ratio, Field(gt=0)] | None = None
    mapping: str | None = None
    preset: str | None = None
    ip_rate_bps: _Amount | None = None
    no_link_reason: str | None = None
    waterfilling_rate_bps: _Number | None = None
    notes: list[str] | None = None
    likely_cause: str | None = None
    limit: _Limit | None = None
    impulses: _Impulses | None = None
    verdict: _Verdict | None = None
    expect: _Expect | None = None
    equalizer: _Equalizer | None = None
    papr: _Papr | None = None
    clock: _Clock | None = None
    timeline: _Timeline | None = None
    found: _Found | None = None
    coding: _Coding | None = None
    retransmission: _Retransmission | None = None
    fer: _Ratio | None = None
    fer_low: _Ratio | None = None
    fer_high: _Ratio | None = None
    information_rate_bps: _Amount | None = None
    capacity_bps: _Amount | None = None
    assumed_margin_db: _Number | None = None
    transmit_power_dbm: _Number | None = None
    line: _Position | None = None
    binder: _Binder | None = None

    @model_validator(mode="after")
    def _fits_a_block_code(self) -> Self:
        if self.fer is not None:
            if self.fer_low is None or self.fer_high is None:
                raise ValueError("'fer_low' or 'fer_high' is unknown although 'fer' is known")
            if min(self.fer_high, self.fer or 1) < 1e-300:
                raise ValueError("'fer' or 'fer_high' is too small")
        if "assumed_margin_db" in self.model_fields_set and self.margin_db is not None:
            raise ValueError("'margin_db' is given although 'assumed_margin_db' says that it is unknown")
        return self

    @model_validator(mode="after")
    def _ber_fits_the_counts(self) -> Self:
        if self.bits or self.bit_errors or self.ber is not None:
            if self.ber is None or self.ber_low is None or self.ber_high is None:
                raise ValueError("'ber', 'ber_low' or 'ber_high' is unknown although bits were counted")
            if (self.ber > 0) != (self.bit_errors > 0) or self.bit_errors > self.bits:
                raise ValueError("'ber', 'bits' and 'bit_errors' contradict each other")
            if min(self.ber_high, self.ber or 1) < 1e-300:
                raise ValueError("'ber' or 'ber_high' is too small")
        return self


class _Line(_Figures):
    line: _Position
    lines: None = None


class _Point(_Figures):
    lines: Annotated[list[_Line], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _has_all_its_lines(self) -> Self:
        if self.lines is None:
            return self
        if self.binder is None:
            raise ValueError("'binder' is unknown although there are 'lines'")
        if [each.line.number for each in self.lines] != list(range(1, len(self.lines) + 1)):
            raise ValueError("'lines' are not numbered from 1 in their order")
        if len(self.lines) != self.binder.line_count:
            raise ValueError(f"'lines' has {len(self.lines)} entries for {self.binder.line_count} lines")
        if any((each.verdict is None) != (self.verdict is None) for each in self.lines):
            raise ValueError("the point and its 'lines' do not all have a 'verdict'")
        return self


class _Results(_Part):
    scenario: _Settings
    versions: _Settings
    points: list[_Point]

    @field_validator("scenario")
    @classmethod
    def _is_described_in_words(cls, scenario: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(scenario.get("description"), str | None):
            raise ValueError("its 'description' is no text")
        return scenario
