"""Eb/N0: the received energy per payload bit, over the noise's density.

Over the 1/spacing seconds that the FFT sees, a tone delivers an energy equal to its received PSD in W/Hz.
"""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.plan import CodingPlan
from dmtsim.dsp.levels import from_db
from dmtsim.modem.bit_table import Allocation, LoadingGoal, allocate
from dmtsim.modem.profile import Profile


@dataclass(frozen=True)
class EbN0Goal:
    """A request for white noise at this Eb/N0. `loading` and `coding` decide the payload bits of a symbol."""

    ratio_db: float
    counts_prefix: bool
    loading: LoadingGoal
    coding: CodingPlan

    def white_w_hz(self, received_w_hz: FloatArray, profile: Profile) -> float:
        """The noise's PSD. It is zero if the codes leave no payload, since there is no link then."""
        table = allocate(received_w_hz / received_w_hz.max() + 1e-20, profile, self.loading, self.coding)
        if table.payload_bits <= 0:
            return 0.0
        return bit_energy_j(received_w_hz, table, profile, self.counts_prefix) / float(from_db(self.ratio_db))


def bit_energy_j(
    received_w_hz: FloatArray, table: Allocation, profile: Profile, counts_prefix: bool
) -> float:
    """Eb, from each data tone's received PSD at the nominal level. Pilot and sync symbols never count."""
    duration = profile.symbol_samples / profile.fft_size if counts_prefix else 1.0
    return float(np.sum(received_w_hz * table.gains, where=table.bits > 0) * duration / table.payload_bits)
