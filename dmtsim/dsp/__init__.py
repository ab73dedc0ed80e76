"""What modems and the medium have in common: streams of samples, FIR filters, levels and units."""

__all__: list[str] = []
