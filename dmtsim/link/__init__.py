"""A whole link from plain values. `chain.py` is the place to start reading."""

__all__: list[str] = []
