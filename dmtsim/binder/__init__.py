"""Many lines in one cable: their crosstalk, spectrum balancing and vectoring."""

__all__: list[str] = []
