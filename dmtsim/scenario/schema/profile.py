"""The `profile` key, which is also the format of a profile's file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dmtsim.coding.limits import STANDARDS
from dmtsim.modem.constellations import MAX_BITS
from dmtsim.modem.profile import DSL_SPACINGS_HZ
from dmtsim.scenario.schema.section import Section
from dmtsim.scenario.schema.spectrum import BACK_OFF, NOTCHES
from dmtsim.scenario.schema.values import Choice, Count, Quantity, Reference, Spectrum, Switch
from dmtsim.transforms.protocol import MAX_POINTS, MIN_POINTS

Tone = Annotated[int, Count(1, MAX_POINTS // 2 - 1)]
Bits = Annotated[int, Count(1, MAX_BITS, "bits")]
_Samples = Annotated[int, Count(0, MAX_POINTS)]
PSD_LEVEL = Quantity("dBm/Hz", -250, 0)
SAMPLE_RATE = Quantity("Hz", 1e3, 1e12)
GENERIC = "generic"


class ProfileKeys(Section):
    """A profile describes the transmitted signal in one direction: its tones, cyclic prefix and power.

    Give the name of a bundled profile, as in `profile: adsl2plus-down`. To change some of its values, name it
    as `base` and add the keys that differ. [Standards](standards.md) lists the bundled profiles. For a
    link that is not DSL, write `profile: {base: generic, sample_rate: 50 GHz}`; see
    [Beyond DSL](beyond-dsl.md).
    """

    short_key = "base"
    rivals = (("tone_spacing",), ("sample_rate",))

    base: Annotated[str, Reference("profiles", (GENERIC,))] | None = None
    """The profile from which every key that you leave out is taken. The default is `adsl-down`. With
    `channel.modem`, the default is the profile that matches the modem's dump. `generic` takes nothing from
    DSL, and needs `sample_rate` or `tone_spacing`.
    """
    fft_size: Annotated[int, Count(MIN_POINTS, MAX_POINTS)] | None = None
    """The number of points of the IFFT and the FFT, which must be a power of two. The signal is real, so
    there are half as many tones.
    """
    tone_spacing: Annotated[float, Quantity("Hz", 0.05, 1.25e11, DSL_SPACINGS_HZ)] | None = None
    """The distance in frequency between neighbouring tones. The sample rate is `tone_spacing` times
    `fft_size`.
    """
    sample_rate: Annotated[float, SAMPLE_RATE] | None = None
    """In place of `tone_spacing`: the number of samples a second, as in 48 kHz or 50 GS/s. The tones then lie
    `sample_rate` / `fft_size` apart.
    """
    cyclic_prefix: Annotated[int, Count(0, MAX_POINTS)] | None = None
    """The number of samples that are added to the `fft_size` samples of each symbol. By default they all form
    the prefix. Any `suffix`, `transmit_window` and `receive_window` take their samples out of this number, so
    they do not make the symbol longer.
    """
    suffix: _Samples | None = None
    """How many of the `cyclic_prefix` samples are sent after the symbol, as a copy of its start, and not
    before it.
    """
    transmit_window: _Samples | None = None
    """The number of samples over which the transmitter fades one symbol out and the next symbol in. The
    smooth transition lowers the side lobes of the spectrum, but leaves less of the prefix to absorb the
    line's impulse response.
    """
    receive_window: _Samples | None = None
    """The number of prefix samples that the receiver uses to taper the edges of its FFT window. Narrow-band
    noise, such as a radio station, then leaks into fewer tones, but less of the prefix is left to absorb the
    line's impulse response. It may be at most 512.
    """
    tones: list[Annotated[list[Tone], Field(min_length=2, max_length=2)]] | None = None
    """The tones that may carry data, as a list of bands. Each band is given by the numbers of its first and
    last tone, as in [[33, 255]].
    """
    pilot: Tone | None = None
    """The number of the pilot tone, or `none`. The pilot always carries the same QAM point and no data, so
    that the receiver can lock its clock to it.
    """
    psd: Annotated[float | list[list[float]], Spectrum(PSD_LEVEL)] | None = None
    """The nominal PSD, which is the transmitted PSD before loading adjusts each tone's gain. Give one level
    for all tones, or a list of [frequency, level] pairs. Between two pairs, the level in dB is interpolated
    linearly against the logarithm of the frequency.
    """
    max_power: Annotated[float, Quantity("dBm", -150, 60)] | None = None
    """The limit on the total transmitted power when loading chooses the bits, or `none` for no limit. Bits
    that you give in `loading.bits` are sent at the nominal PSD, which can exceed the limit unless `fit_power`
    is true.
    """
    fit_power: Annotated[bool, Switch()] | None = None
    """If true, the highest levels of the nominal PSD are lowered to a common ceiling, so that the total power
    does not exceed `max_power`.
    """
    min_bits: Annotated[int, Count(1, 2, "bits")] | None = None
    """The fewest bits that loading may put on a tone. A tone that cannot carry this many stays empty."""
    max_bits: Bits | None = None
    """The most bits that loading may put on a tone."""
    min_gain: Annotated[float, Quantity("dB", -60, 0)] | None = None
    """The lowest power that loading may give to a tone that carries bits, relative to the nominal PSD."""
    max_gain: Annotated[float, Quantity("dB", 0, 60)] | None = None
    """The highest power that loading may give to a tone, relative to the nominal PSD."""
    sync_interval: Annotated[int, Count(1, 1024)] | None = None
    """The number of data symbols between two sync symbols, or `none` to send no sync symbols."""
    sync_sequence: Annotated[str, Choice("down", "up")] | None = None
    """The sync symbol carries a fixed pseudo-random bit sequence. ADSL defines one sequence for downstream
    and another for upstream, and this key chooses between the two.
    """
    notches: Annotated[str | list[list[float]], NOTCHES] | None = None
    """Frequency bands in which the transmitted PSD must stay below -80 dBm/Hz. The tones in and beside these
    bands are switched off. `amateur` stands for the amateur radio bands.
    """
    notch_guard: _Samples | None = None
    """The number of tones that are switched off on each side of a notch, so that the side lobes of the
    remaining tones do not fill the notch. By default, each notch gets as many as it needs.
    """
    back_off: Annotated[str | list[list[float]], BACK_OFF] | None = None
    """Upstream power back-off: a modem on a short line sends less power, so that its crosstalk does not drown
    the long lines beside it. In each upstream band above 1 MHz, the signal may reach the receiver with a PSD
    of at most -a - b sqrt(f / MHz) dBm/Hz. Name a published set of values for a and b, or give one [a, b]
    pair for each band, or a single pair for all bands.
    """
    standard: Annotated[str, Choice(*STANDARDS)] | None = None
    """The standard whose limits apply when the modem chooses the framing, as it does under `coding.inp` or
    `coding.max_delay`. The keys `max_codewords`, `max_depth`, `interleaver_memory` and `overhead` change
    these limits. This key and `direction` also decide which of a preset's values apply. With `none`, as in
    the generic profile, no standard limits the framing.
    """
    direction: Annotated[str, Choice("down", "up")] | None = None
    """Whether the link runs towards the customer (`down`) or towards the exchange (`up`)."""
    band_split: Annotated[float, Quantity("Hz", 1, 1e12)] | None = None
    """The frequency at which filters part the lowest upstream band from the downstream band, or `none`. It
    matters only for `noise.echo_loss` and for the disturber `opposite`.
    """
    max_codewords: Annotated[int, Count(1, 64)] | None = None
    """The most Reed-Solomon codewords that one DMT symbol may carry when the modem chooses the framing. The
    default is the standard's limit.
    """
    max_depth: Annotated[int, Count(1, 4096)] | None = None
    """The greatest interleaver depth that the modem may choose. It can only lower the standard's limit."""
    interleaver_memory: Annotated[int, Count(0, 2**20)] | None = None
    """The interleaver memory, in bytes, that the modem may use when it chooses the framing. Codewords of N
    bytes at a depth of D need (N - 1)(D - 1) bytes. The default is the standard's limit.
    """
    overhead: Annotated[int, Count(1, 64, "bits")] | None = None
    """The number of bits in each symbol that carry the framing's overhead, such as the CRC, and no payload.
    It applies when the modem chooses the framing. The default is the usual value for the standard.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        return self
