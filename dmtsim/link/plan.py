"""All that decides a link, as plain values in SI units."""

from dataclasses import dataclass, field

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.crosstalk import Crosstalker
from dmtsim.channel.frontend import Converter, EdgeFilter
from dmtsim.channel.impulses import ImpulseNoise
from dmtsim.channel.levels import TabulatedPsd, from_db
from dmtsim.channel.loops import Loop
from dmtsim.channel.noise import NoiseSource, StationaryNoise
from dmtsim.channel.propagation import Stage
from dmtsim.coding.packets import Packets
from dmtsim.coding.plan import CodingPlan
from dmtsim.link.bit_energy import EbN0Goal
from dmtsim.link.echo import EchoPlan
from dmtsim.link.tracking.plan import ClockPlan, TimelinePlan
from dmtsim.modem.bit_table import LoadingGoal
from dmtsim.modem.profile import Profile
from dmtsim.modem.training import TrainingPlan
from dmtsim.transforms.protocol import Transform


@dataclass(frozen=True)
class NoisePlan:
    """The stationary noise. Its white part has a level, or follows from `snr_db` or `ebn0`."""

    white_dbm_hz: float | None
    snr_db: float | None
    crosstalk: tuple[Crosstalker, ...]
    tables: tuple[TabulatedPsd, ...]
    others: tuple[StationaryNoise, ...]  # that have no smooth PSD: radio, and users' own
    ebn0: EbN0Goal | None = None
    rise_db: float = 0.0  # on all but `others`: a timeline's level when the link trains again


@dataclass(frozen=True)
class FrontEndPlan:
    filters: tuple[EdgeFilter, ...]
    clipping_db: float | None
    dac_bits: int | None
    adc_bits: int | None
    headroom_db: float
    transmit_stages: tuple[Stage, ...]
    receive_stages: tuple[Stage, ...]
    receive_filter: EdgeFilter | None = None  # unlike the others, it also shapes the noise

    def dac_for(self, profile: Profile) -> Converter | None:
        """Ranged on the profile's nominal signal. None if the transmitter neither clips nor rounds."""
        if self.clipping_db is None and not self.dac_bits:
            return None
        peak_db = self.headroom_db if self.clipping_db is None else self.clipping_db
        return Converter(float(np.sqrt(profile.power_through(np.ones(1)) * from_db(peak_db))), self.dac_bits)


@dataclass(frozen=True, eq=False)
class StartUp:
    """What training meets. Links that have this in common can share one training."""

    profile: Profile
    pair: Loop | FloatArray  # a loop, or an impulse response at the profile's sample rate
    noise: NoisePlan
    front_end: FrontEndPlan
    training: TrainingPlan
    transform: Transform
    may_idle_tones: bool  # and give their power to the others
    notes: tuple[str, ...]  # what was assumed about the inputs
    echo: EchoPlan | None = None


@dataclass(frozen=True)
class Showtime:
    """What is chosen, or what happens, only after training."""

    goal: LoadingGoal
    mapping: str
    plan: CodingPlan
    transform: Transform
    impulses: tuple[ImpulseNoise, ...]
    other_noise: tuple[NoiseSource, ...]  # like impulses, unknown to training and not boosted
    boost_db: float
    key: int
    ebn0_counts_prefix: bool = False
    estimates: bool = False  # by importance sampling, where that is valid
    packets: Packets = field(default_factory=lambda: Packets("atm"))
    preset: str = "textbook"  # for the record
    clock: ClockPlan | None = None
    timeline: TimelinePlan | None = None
