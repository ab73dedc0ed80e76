"""What `train` and `receive` are given: a scenario for the receiving modem, and a recording."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from dmtsim.display import with_unit
from dmtsim.dsp.recordings import Recording, as_channels
from dmtsim.dsp.units import as_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count
from dmtsim.modem.recording.settings import Choice, Listener
from dmtsim.readers.recordings import open_recording
from dmtsim.scenario import Scenario
from dmtsim.scenario.parts import Parts

RecordingSource = str | os.PathLike[str] | ArrayLike | None  # None is standard input


def first_parts(scenario: Scenario) -> Parts:
    return next(scenario.points()).parts


def listener_of(scenario: Scenario) -> Listener:
    parts = first_parts(scenario)
    return Listener(
        parts.profile, (parts.equalizer(),), parts.transform, parts.plan, parts.code, parts.detection
    )


def choice_of(channel: int | None, transmission: int | None) -> Choice:
    given = {"channel": channel, "transmission": transmission}
    return Choice(**{name: as_count(value, name, 1) for name, value in given.items() if value is not None})


@contextmanager
def opened(source: RecordingSource, rate: float | str | None, own_rate_hz: float) -> Iterator[Recording]:
    """The recording, at `rate` if that is given. An InputError from inside gets the file's name."""
    rate_hz = None if rate is None else as_quantity(rate, "Hz", "the sample rate", low=1)
    if source is None or isinstance(source, str | os.PathLike):
        opening = open_recording(None if source is None else Path(source).expanduser())
    else:
        opening = nullcontext(Recording.of(as_channels(source)))  # type: ignore[assignment]
    with opening as recording:
        notes = recording.notes
        if recording.name and not (rate_hz or recording.sample_rate_hz):
            assumed = with_unit(own_rate_hz, "Hz")
            notes += (f"The file states no sample rate, so the profile's {assumed} is assumed.",)
        try:
            yield replace(recording, sample_rate_hz=rate_hz or recording.sample_rate_hz, notes=notes)
        except InputError as error:
            raise InputError(f"{recording.name}: {error}" if recording.name else str(error)) from None
