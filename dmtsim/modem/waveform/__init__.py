"""The waveform that carries a user's bytes and describes itself. docs/waveform.md defines its format.

Stored waveforms depend on every constant of the format, so none of them may change.
"""

__all__: list[str] = []
