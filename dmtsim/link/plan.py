"""All that decides a link, as plain values in SI units. `scenario/` makes them from a scenario's keys."""

from dataclasses import dataclass, field

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.changing import Spell
from dmtsim.channel.crosstalk import Crosstalker
from dmtsim.channel.impulses import ImpulseNoise
from dmtsim.channel.loops import Loop
from dmtsim.channel.medium import Oscillator
from dmtsim.channel.noise import Neighbours, NoiseSource, StationaryNoise
from dmtsim.channel.radio import RadioIngress
from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.packets import Packets
from dmtsim.coding.plan import CodingPlan
from dmtsim.dsp.levels import TabulatedPsd, from_db
from dmtsim.link.start_up.bit_energy import EbN0Goal
from dmtsim.modem.bit_table import LoadingGoal
from dmtsim.modem.front_end import Converter, EdgeFilter, Stage
from dmtsim.modem.profile import Profile
from dmtsim.modem.soft_detector import Detection
from dmtsim.modem.tracker import Recovery
from dmtsim.modem.training import TrainingPlan
from dmtsim.nature import Kind, Nature
from dmtsim.transforms.protocol import Transform


@dataclass(frozen=True)
class NoisePlan:
    """The stationary noise. Its white part has a level, or follows from `snr_db` or `ebn0`."""

    white_dbm_hz: float | None
    snr_db: float | None
    crosstalk: tuple[Crosstalker, ...]
    tables: tuple[TabulatedPsd, ...]
    others: tuple[StationaryNoise, ...]  # sources without a smooth PSD, such as radio and users' own
    ebn0: EbN0Goal | None = None
    # The rise of the noise that a timeline has caused at the time of training. It applies to the white noise,
    # the crosstalk and the tables. The sources in `others` are scaled already.
    rise_db: float = 0.0
    neighbours: tuple[Neighbours, ...] = ()  # the other lines of a binder
    distortion_db: float | None = None  # the received nominal PSD over the modems' distortion
    residual_echo: TabulatedPsd | None = None

    @property
    def is_coloured(self) -> bool:
        return bool(self.crosstalk or self.tables or self.residual_echo) or self.distortion_db is not None


@dataclass(frozen=True)
class FrontEndPlan:
    filters: tuple[EdgeFilter, ...]
    clipping_db: float | None
    dac_bits: int | None
    adc_bits: int | None
    headroom_db: float
    transmit_stages: tuple[Stage, ...]
    receive_stages: tuple[Stage, ...]
    receive_filter: EdgeFilter | None = None  # unlike the other filters, it also shapes the noise

    def dac_for(self, profile: Profile) -> Converter | None:
        """The DAC, ranged on the profile's nominal signal. None if it neither clips nor rounds."""
        if self.clipping_db is None and not self.dac_bits:
            return None
        peak_db = self.headroom_db if self.clipping_db is None else self.clipping_db
        mean_square_v2 = profile.unshaped.power_through(np.ones(1))
        return Converter(float(np.sqrt(mean_square_v2 * from_db(peak_db))), self.dac_bits)


@dataclass(frozen=True)
class EchoPlan:
    other: Profile  # what the receiving modem sends itself; it has the link's tone spacing
    loop: Loop  # its last segment is at the receiver
    balance_ohm: float
    filter_order: int
    canceller_taps: int
    filters: tuple[EdgeFilter, ...]  # between the hybrid and the ADC


@dataclass(frozen=True)
class ClockPlan:
    oscillator: Oscillator
    recovery: Recovery
    nature = Nature("a clock of its own", Kind.STATEFUL)


@dataclass(frozen=True)
class NoiseEvent:
    spell: Spell
    crosstalk: tuple[Crosstalker, ...]
    radio: tuple[RadioIngress, ...]
    boost_db: float


@dataclass(frozen=True)
class RateAdaptation:
    down_margin_db: float
    down_after_s: float
    up_margin_db: float
    up_after_s: float


@dataclass(frozen=True)
class Retraining:
    after_seconds: int  # severely errored seconds in a row
    takes_s: float


@dataclass(frozen=True)
class TimelinePlan:
    """How the noise changes over time, and how the receiver may respond.

    The duration is left out on purpose. Like the limits under `stop`, it is not part of the link, so that a
    finished run can be extended.
    """

    events: tuple[NoiseEvent, ...]
    swap_threshold_db: float | None
    rate_adaptation: RateAdaptation | None
    retraining: Retraining | None
    nature = Nature("a timeline", Kind.STATEFUL)


@dataclass(frozen=True, eq=False)
class StartUp:
    """The line and the settings that training depends on. Links with equal ones can share one training."""

    profile: Profile
    pair: Loop | FloatArray  # a loop, or an impulse response at the profile's sample rate
    noise: NoisePlan
    front_end: FrontEndPlan
    training: TrainingPlan
    transform: Transform
    may_idle_tones: bool  # whether bad tones may give their power to the others
    echo: EchoPlan | None = None


@dataclass(frozen=True)
class MarginCount:
    """How start-up counts errors, to learn the margin of a code or a detector of which it has no model."""

    most_bits: int  # in any one count
    most_samples: float  # likewise; a link of few bits in a symbol meets this limit first
    fewest_failures: int  # a margin is put to the test if the count would meet so many at the target BER
    measures_gain: bool
    is_gain_given: bool


@dataclass(frozen=True)
class Showtime:
    """What is chosen, or what happens, only after training. DSL calls the time of data flow "showtime"."""

    goal: LoadingGoal
    mapping: str
    plan: CodingPlan
    transform: Transform
    key: int  # decides the payload and the noise
    impulses: tuple[ImpulseNoise, ...] = ()
    other_noise: tuple[NoiseSource, ...] = ()  # like impulses, it is unknown to training and not boosted
    boost_db: float = 0.0
    ebn0_counts_prefix: bool = False
    estimates: bool = False  # whether the BER is to be estimated by importance sampling
    not_estimable: tuple[str, ...] = ()  # the stages that rule out an estimate which was asked for
    packets: Packets | None = field(default_factory=lambda: Packets("atm"))
    preset: str = "textbook"  # only to be named in the results
    found_length_m: float | None = None  # likewise; of a loop that was given by its attenuation
    clock: ClockPlan | None = None
    timeline: TimelinePlan | None = None
    notes: tuple[str, ...] = ()  # what was assumed about the inputs, and what does not combine
    # Notes that are shown when the user makes a signal without a running receiver, as `Link.transmit` does.
    open_loop_notes: tuple[str, ...] = ()
    code: BlockCode | None = None  # the block code whose size `plan` states
    detection: Detection | None = None  # None if the slicer or the Viterbi decoder is all that the link needs
    margin_count: MarginCount | None = None  # None if the models of loading cover the link's decoders
