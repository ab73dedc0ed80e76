"""Many lines in one cable: their crosstalk, spectrum balancing and vectoring."""

from dmtsim.binder.balancing.block import Balanced, balance
from dmtsim.binder.balancing.region import rate_region
from dmtsim.binder.precoders import Precoder, design_precoder

__all__ = ["Balanced", "Precoder", "balance", "design_precoder", "rate_region"]
