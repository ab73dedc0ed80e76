"""How fine and how long a measured response is expected to be, which depends on the link that reads it."""

from dataclasses import dataclass

from dmtsim.modem.profile import TONE_SPACING_HZ, Profile
from dmtsim.readers.limits import MAX_TAPS

# A channel's echoes do not shorten with the FFT. So however small the FFT is, a response is resolved as
# finely as for this size, which keeps echoes of some thousand samples.
_LEAST_RESOLVED_SIZE = 2048
_LOWEST_TOP_TONES = 11.6  # no band ends below this tone, which is 50 kHz in DSL
_RATES_HZ = (1e2, 1e14)  # of a file for any link: a tenth of the lowest sample rate to 100 times the highest


@dataclass(frozen=True)
class Scale:
    """The readers' expectations. The defaults are those for DSL.

    >>> Scale().tone_spacing_hz
    4312.5
    """

    tone_spacing_hz: float = TONE_SPACING_HZ
    stretch: float = 1.0  # the smoothing's widths in hertz are DSL's times this factor
    longest_s: float = 4e-3  # of an impulse response that is resampled; many times that of any telephone loop
    rates_hz: tuple[float, float] = (1e4, 1e11)  # an impulse response's sample rate is plausible within these
    lowest_top_hz: float = 50e3  # frequencies without a unit that end below this cannot be in hertz

    @classmethod
    def of(cls, profile: Profile) -> "Scale":
        """The expectations for a link with this profile."""
        return cls() if profile.is_dsl else cls._beyond_dsl(profile.tone_spacing_hz, profile.sample_rate_hz)

    @classmethod
    def at(cls, spacing_hz: float, rate_hz: float) -> "Scale":
        """The expectations without a profile. The tone spacings of ADSL and VDSL2 are taken as DSL."""
        is_dsl = spacing_hz in (TONE_SPACING_HZ, 2 * TONE_SPACING_HZ)
        return cls() if is_dsl else cls._beyond_dsl(spacing_hz, rate_hz)

    @classmethod
    def _beyond_dsl(cls, spacing_hz: float, rate_hz: float) -> "Scale":
        """The expectations for a link that is not DSL, from its tone spacing and its sample rate."""
        stretch = min(spacing_hz, rate_hz / _LEAST_RESOLVED_SIZE) / TONE_SPACING_HZ
        lowest_top_hz = min(cls.lowest_top_hz, _LOWEST_TOP_TONES * spacing_hz, rate_hz / 4)
        return cls(spacing_hz, stretch, MAX_TAPS / rate_hz, _RATES_HZ, lowest_top_hz)


DSL_SCALE = Scale()
