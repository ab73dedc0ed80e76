"""The keys that describe the two modems."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dmtsim.coding.gain import UNCODED_GAP_DB
from dmtsim.modem.bit_table import DEFAULT_MARGIN_DB
from dmtsim.modem.constellations import MAX_BITS
from dmtsim.modem.equalizers import MAX_TAPS
from dmtsim.plugins.registry import EQUALIZER, LOADING
from dmtsim.scenario.problems import KeyProblem, folded
from dmtsim.scenario.schema.noise import Frequency
from dmtsim.scenario.schema.plugins import Named, OptionKeys
from dmtsim.scenario.schema.section import Section, is_none
from dmtsim.scenario.schema.values import Count, Quantity, Switch

OnOff = Annotated[bool, Switch()]
_Gain = Annotated[float, Quantity("dB", -100, 100)]
_Coefficient = Annotated[float, Quantity("", -1e12, 1e12)]
RATE = Quantity("bit/s", 1, 1e13, (1e3, 1e12))  # 15 bits on every tone make 7.5 Tbit/s at 1 THz
_KEY_OF_MODE = {"max-rate": "margin", "max-margin": "rate", "fixed": "bits"}


class BitsOrTable(Count):
    def __init__(self) -> None:
        super().__init__(1, MAX_BITS, "bits")

    def parse(self, value: Any) -> Any:
        if not isinstance(value, list):
            return super().parse(value)
        table = [Count(0, MAX_BITS, "bits").parse(item) for item in value]
        if not any(table):
            raise ValueError("this table loads no tone; give at least one tone some bits")
        return table

    def json_schema(self) -> dict[str, Any]:
        return super().json_schema() | {"type": ["number", "string", "array"]}

    def __str__(self) -> str:
        return f"{super().__str__()}, or a list of 0 to {MAX_BITS}"


class LoadingKeys(Section):
    """Loading decides how many bits and how much power each tone gets.

    Give at most one of `margin`, `rate` and `bits`. With `margin` or `rate` the loading is adaptive: it
    chooses each tone's bits from the SNR that training measured.
    """

    short_key = "mode"
    rivals = (("margin",), ("rate",), ("bits", "gains"))

    mode: Annotated[str, Named(LOADING, "register_loading")] = "max-rate"
    """The loading rule. You need not name a built-in rule, because `margin` selects `max-rate`, `rate`
    selects `max-margin`, and `bits` selects `fixed`. A rule of your own can be combined with `margin`, whose
    value is passed to it, but not with `rate` or `bits`.
    """
    margin: Annotated[float, Quantity("dB", -30, 100)] | None = None
    """Loads as many bits as the line can carry while keeping this margin. If you give none of `margin`,
    `rate` and `bits`, the margin is 6 dB, or 0 dB with `ber`.
    """
    rate: Annotated[float, RATE] | None = None
    """Loads the bits that this net rate needs, and spreads them over the tones so that the margin is as large
    as possible.
    """
    bits: Annotated[int | list[int], BitsOrTable()] | None = None
    """A fixed number of bits for every data tone, or a list with one number for each data tone. The bits do
    not depend on the SNR, and each tone that carries bits is sent at the nominal PSD, unless you give
    `gains`.
    """
    gains: Annotated[list[_Gain], Field(min_length=1)] | None = None
    """Beside `bits`: a list of each data tone's power over the nominal PSD. The gain of a tone without bits
    is ignored, since that tone is not sent.
    """
    max_rate: Annotated[float, RATE] | None = None
    """An upper limit on the net rate, such as an operator sets. A line that could carry more gets a larger
    margin instead. This key works only with the rule `max-rate`.
    """
    gap: Annotated[float, Quantity("dB", 0, 40)] = UNCODED_GAP_DB
    """The SNR gap that loading assumes: how much more SNR uncoded QAM needs than Shannon's formula says. The
    default corresponds to an error ratio of 1e-7.
    """
    ber: Annotated[float, Quantity("", 1e-15, 0.05)] | None = None
    """In place of `gap`: the BER to load for. The payload, after any codes, has just under this BER when the
    margin is used up. With this key the default margin is 0 dB, so the link runs at this BER.
    """
    test_bits: Annotated[int, Count(1e4, 1e12, "bits")] | None = None
    """With `coding.code` or a detector of your own: the most bits in each count by which start-up
    [measures the gain and confirms the margin](soft-decisions.md#loading-and-the-margin).
    """
    options: OptionKeys | None = None
    """The values of the parameters of your own loading rule, by their names."""

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        implied = next(
            (mode for mode, key in _KEY_OF_MODE.items() if fields.get(key) is not None), "max-rate"
        )
        fields = {"mode": implied} | fields
        takes_margin = implied == "max-rate" and folded(str(fields["mode"])) not in ("maxmargin", "fixed")
        margin_db = DEFAULT_MARGIN_DB if fields.get("ber") is None else 0.0
        return {"margin": margin_db} | fields if takes_margin else fields

    def dump(self, typed_only: bool = False) -> Any:
        """Without the default `gap` if `ber` replaces it, since the two cannot be read back together."""
        keys = super().dump(typed_only)
        return {key: value for key, value in keys.items() if key != "gap"} if self.ber else keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ber is not None and "gap" in self.model_fields_set:
            raise KeyProblem(("ber",), "cannot be used together with `gap`; keep one of the two")
        if self.gains is not None and self.bits is None:
            raise KeyProblem(
                ("gains",), "needs `bits` beside it, since adaptive loading chooses the gains itself"
            )
        self.refuse_rivals()
        wanted = _KEY_OF_MODE.get(self.mode, "margin")
        if getattr(self, wanted) is None:
            raise KeyProblem(
                ("mode",), f"the mode {self.mode} needs `loading.{wanted}`; give that key, or remove `mode`"
            )
        if self.max_rate is not None and self.mode != "max-rate":
            raise KeyProblem(
                ("max_rate",),
                f"works only with the mode max-rate, which loads for a `margin`, but the mode here is "
                f"{self.mode}; remove `max_rate`, or use that mode",
            )
        return self


class EqualizerKeys(Section):
    """The equalizer reduces the interference between symbols.

    Such interference arises when the line's impulse response is longer than the cyclic prefix.
    `equalizer: mssnr` is short for `equalizer: {type: mssnr}`. [Models](models.md) describes each type.
    """

    short_key = "type"

    type: Annotated[str, Named(EQUALIZER, "register_equalizer")] = "mmse"
    """`mmse`, `mssnr` and `min-isi` are three ways to design a time-domain equalizer (TEQ). `per-tone` gives
    each tone an equalizer of its own after the FFT. `given` uses your `coefficients`. With `none` there is no
    TEQ, but the receiver still finds the start of each symbol, and corrects the gain and phase of each tone.
    """
    taps: Annotated[int, Count(1, MAX_TAPS)] = 16
    """The number of taps of the TEQ, or of each tone's equalizer for the type `per-tone`. Training may choose
    a shorter TEQ if that gives a higher rate.
    """
    delay: Annotated[int, Count(-65536, 65536)] | None = None
    """Where the receiver's FFT window starts. The delay is counted in samples from the moment at which the
    transmitter finishes sending the prefix, so it includes the line's own delay. With `auto`, the default,
    training searches for the best delay. With a `suffix`, the count starts where the prefix would end
    without one.
    """
    coefficients: Annotated[list[_Coefficient], Field(min_length=1, max_length=MAX_TAPS)] | None = None
    """The taps of a TEQ that you have designed yourself. They are used unchanged, and `type` defaults to
    `given`.
    """
    options: OptionKeys | None = None
    """The values of the parameters of your own equalizer, by their names."""

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return {"type": "given"} | fields if fields.get("coefficients") else fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type == "given" and not any(self.coefficients or ()):
            raise KeyProblem(
                ("coefficients",), "the equalizer type `given` needs coefficients that are not all zero"
            )
        return self


class TrainingKeys(Section):
    """In training, the receiver measures the line and the noise on known symbols, and designs its equalizers.

    Write a number of symbols, as in `training: 512`, or write `training: ideal`.
    """

    short_key = "symbols"

    symbols: Annotated[int, Count(16, 1e6)] = 2048
    """The number of known symbols on which the receiver fits its FEQ and measures each tone's SNR. More
    symbols give more accurate measurements.
    """
    ideal: OnOff = False
    """If true, the receiver is told the line's true response and noise, and does not have to measure them."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return {"ideal": True} if str(value).lower() == "ideal" else super().expand(value)

    def dump(self, typed_only: bool = False) -> Any:
        return "ideal" if self.ideal else super().dump(typed_only)


class FilterKeys(Section):
    highpass: Frequency | None = None
    """The lower edge of the filter's pass band."""
    lowpass: Frequency | None = None
    """The upper edge of the filter's pass band."""
    order: Annotated[int, Count(1, 12)] = 5
    """The order of the filter at each edge. The filters are Chebyshev filters with 0.5 dB of ripple."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return defaults_for_true(value, super().expand)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise KeyProblem(("lowpass",), "must lie above `highpass`, or nothing passes")
        return self


class FrontendKeys(Section):
    """The front end is the analogue part of the modems: the converters (DAC and ADC) and the filters.

    A converter that you leave out is ideal, and a filter that you leave out is absent.
    """

    clipping: Annotated[float, Quantity("dB", 0, 40)] | None = None
    """The level at which the transmitter clips its samples, in dB above the rms of a signal at the nominal
    PSD.
    """
    dac_bits: Annotated[int, Count(1, 32, "bits")] | None = None
    """The resolution of the transmitter's DAC. The DAC's full scale is the `clipping` level if you give that
    key, and is otherwise set by `headroom`.
    """
    adc_bits: Annotated[int, Count(1, 32, "bits")] | None = None
    """The resolution of the receiver's ADC. The ADC's full scale is set by `headroom`."""
    headroom: Annotated[float, Quantity("dB", 0, 40)] = 16.0
    """How far the full scale of the DAC and of the ADC lies above the signal's rms. More headroom makes
    clipping rarer, but makes the rounding steps coarser. The DAC uses the rms of the nominal signal. The ADC
    uses the rms of the received samples, at the position within the symbol where they are strongest.
    """
    transmit_filter: FilterKeys | None = None
    """A filter on the transmitted signal. If you write `true`, or give neither edge, it is a high-pass filter
    with its edge at the lowest tone in use.
    """
    splitter: FilterKeys | None = None
    """The filter that separates the modem's signal from the telephone's band. If you write `true`, or give
    neither edge, it is a high-pass filter with its edge at 25 kHz.
    """
    receive_filter: FilterKeys | None = None
    """A filter in front of the ADC. Unlike the other two filters, it acts on the noise as well as on the
    signal. If you write `true`, or give neither edge, it is a high-pass filter with its edge at the lowest
    tone in use.
    """

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return {} if is_none(value) else super().expand(value)


def defaults_for_true(value: Any, expand: Any) -> dict[str, Any]:
    return {} if str(value).lower() in ("true", "yes", "on") else expand(value)
