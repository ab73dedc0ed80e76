"""Reading waveforms of format 1, whose header does not state their bit table or their codes."""

__all__: list[str] = []
