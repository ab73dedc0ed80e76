"""`dmtsim transmit` and `dmtsim receive`: a file to a waveform, and back."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dmtsim.cli.console import printable
from dmtsim.cli.destination import STANDARD_STREAM, Destination, destination
from dmtsim.cli.run import PluginOption, ScenarioArgument, SetOption
from dmtsim.errors import InputError, RunError

if TYPE_CHECKING:
    from dmtsim.link.link import Link

_MAX_DATA_BYTES = 2**28
_FORMATS = ".sigmf, .sigmf-meta, .wav, .npy or .mat"
_FORMAT_NAMES = ("sigmf", "wav", "npy", "mat")
_STREAM_SUFFIX = ".wav"  # it states the sample rate, and programs such as sox read it from a pipe
_ALIASING = (
    "Note: A recorder with its own clock loses a narrow band at half the sample rate. On a short line, "
    "that can cause errors on the highest tones. Leave those tones out with `profile.tones`, or add a code."
)


def transmit(
    source: ScenarioArgument,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The file to send, or - for standard input.")],
    out: Annotated[
        str,
        typer.Option(
            metavar="WAVEFORM",
            help=f"The signal's file, ending in {_FORMATS}; or - for standard output.",
        ),
    ],
    overrides: SetOption = None,
    _plugins: PluginOption = None,
    propagate: Annotated[
        bool,
        typer.Option(
            "--propagate", help="Write the signal as it arrives, after the scenario's line and noise."
        ),
    ] = False,
    whiten: Annotated[
        bool,
        typer.Option(help="XOR the bytes with a fixed random sequence, or runs of zeros would clip."),
    ] = True,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="sigmf, wav, npy or mat.  [default: from the name; wav for a pipe or a device]",
        ),
    ] = None,
) -> None:
    """Write the line signal that carries a file over a scenario's link."""
    import numpy as np

    from dmtsim.cli.waveform_files import waveform_contents
    from dmtsim.inputs import InputFile
    from dmtsim.readers.waveform import MAX_SAMPLES

    with destination(out) as target:
        suffix = _suffix_to_write(target, file_format)
        _check_input_is_spared(target, file)
        target.refuse_terminal()
        if file == STANDARD_STREAM:
            sent = InputFile.read_standard_input(_MAX_DATA_BYTES)
        else:
            sent = InputFile.read(file, _MAX_DATA_BYTES)
        link, data = _link(source, overrides), sent.data
        carrier, rate_hz = link.own_data(), link.sample_rate_hz
        if (count := carrier.samples_for(len(data))) > MAX_SAMPLES:
            raise InputError(
                f"{sent.name}: needs {count} samples on this link, over the limit of {MAX_SAMPLES}; split "
                "it into smaller files"
            )
        description = f"DMT signal in volts, as {'received' if propagate else 'sent'}, of {len(data)} bytes"
        volts = link.waveform(data, whiten, at_far_end=propagate, dtype=np.float32)
        count = volts.size
        contents, unit_v = waveform_contents(target.path, suffix, volts, rate_hz, description)
        written = target.write(contents)
        seconds = count / rate_hz
        print(f"{len(data)} bytes in {count} samples at {rate_hz:.0f} Hz, which last {seconds:.3g} s.")
        if unit_v != 1:
            print(f"The full scale is {unit_v:.6g} V. Multiply the file's samples by that to get volts.")
        print(printable(f"Waveform: {written}"))


def receive(
    source: ScenarioArgument,
    waveform: Annotated[
        str, typer.Argument(metavar="WAVEFORM", help=f"A {_FORMATS} file, or - for standard input.")
    ],
    out: Annotated[
        str, typer.Option(metavar="FILE", help="Where the decoded file goes, or - for standard output.")
    ],
    overrides: SetOption = None,
    _plugins: PluginOption = None,
) -> None:
    """Decode a signal that `dmtsim transmit` wrote, even after a delay, a gain or a filter.

    Use the scenario that sent the signal. If the data has errors, it is still written, with exit status 1.
    """
    from dmtsim.readers.waveform import read_waveform

    with destination(out) as target:
        _check_input_is_spared(target, waveform)
        link = _link(source, overrides)
        carrier = link.own_data()
        recording = read_waveform(
            None if waveform == STANDARD_STREAM else Path(waveform), link.sample_rate_hz
        )
        for note in recording.notes:
            print(f"Note: {note}")
        try:
            reception = carrier.receive(recording.samples)
        except InputError as error:
            raise InputError(f"{recording.name}: {error}") from None
        if reception.gain is None:
            channel = (
                "An equalizer fitted to the signal's preamble does better than the scenario's own, and is "
                "used"
            )
        else:
            channel = f"Its channel matches the scenario's, with a gain of {reception.gain:.4g}"
        print(f"The signal starts at sample {reception.start}. {channel}.")
        if reception.clock_offset:
            print(
                f"The recording's clock is off by {1e6 * reception.clock_offset:+.2f} ppm; the receiver "
                "corrects for that."
            )
        if reception.counters:
            print(", ".join(f"{name}: {count}" for name, count in reception.counters.items()))
        data = reception.data
        target.refuse_terminal(unless_text=data)
        written = target.write({target.path: [data]}, is_damaged=not reception.is_intact)
        if not reception.is_intact:
            if reception.clock_offset:
                print(_ALIASING)
            raise RunError(f"the data fails its checksum; {written} holds the {len(data)} bytes, with errors")
        print(printable(f"{len(data)} bytes, intact: {written}"))


def _link(source: str, overrides: list[str] | None) -> "Link":
    from dmtsim.scenario import build_link, load_scenario

    scenario = load_scenario(source, overrides or ())
    if scenario.point_count > 1:
        print(f"Note: The scenario has {scenario.point_count} points; only the first is used.")
    link = build_link(scenario)
    for note in link.summary()["notes"]:
        print(f"Note: {note}")
    return link


def _suffix_to_write(target: Destination, file_format: str | None) -> str:
    """The waveform's format, as the suffix that stands for it."""
    from dmtsim.readers.waveform import waveform_suffix

    named = waveform_suffix(target.path)
    if file_format is None:
        if not (named or target.is_stream):
            raise InputError(f"{target.path}: a waveform's name must end in {_FORMATS}; or give --format")
        return named or _STREAM_SUFFIX
    chosen = file_format.lower().removeprefix(".")
    if chosen not in _FORMAT_NAMES:
        raise InputError(f"--format {file_format}: use one of {', '.join(_FORMAT_NAMES)}")
    if named and not named.startswith(f".{chosen}"):
        raise InputError(f"--format {file_format} contradicts the name {target.path}; change one of them")
    return named or f".{chosen}"


def _check_input_is_spared(target: Destination, input_name: str) -> None:
    from dmtsim.cli.waveform_files import SIGMF_PAIR

    if target.is_stream:
        return
    out, source = target.path, Path("/dev/stdin" if input_name == STANDARD_STREAM else input_name)
    is_pair = {out.suffix, source.suffix} == set(SIGMF_PAIR)
    if os.path.realpath(out.with_suffix(source.suffix) if is_pair else out) == os.path.realpath(source):
        raise InputError(
            f"{out}: this is the input file, which would be overwritten; give --out another name"
        )
