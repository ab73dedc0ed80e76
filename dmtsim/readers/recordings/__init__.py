"""Recorded signals, from the files that recorders, oscilloscopes and other programs write."""

from dmtsim.readers.recordings.opening import open_recording as open_recording

__all__: list[str] = []
