"""A user's own bytes: the waveform that carries them, and finding that waveform in a recording."""

__all__: list[str] = []
