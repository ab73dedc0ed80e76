"""Many lines in one cable: their crosstalk, spectrum balancing and vectoring."""

from dmtsim.binder.balancing.block import Balanced, balance

__all__ = ["Balanced", "balance"]
