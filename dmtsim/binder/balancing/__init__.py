"""Spectrum balancing: choosing the bits and PSDs of lines that disturb each other."""

__all__: list[str] = []
