"""`dmtsim transmit` and `dmtsim probe`: the commands that write a signal to play."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from dmtsim.cli.console import printable
from dmtsim.cli.destination import STANDARD_STREAM, Destination, destination
from dmtsim.cli.run import PluginOption, ScenarioArgument, SetOption
from dmtsim.display import with_unit
from dmtsim.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from dmtsim.link.link import Link
    from dmtsim.scenario import Scenario

_MAX_DATA_BYTES = 2**28
_FORMATS = ".sigmf, .sigmf-meta, .wav, .npy, .mat, .csv or .f32"
_FORMAT_NAMES = ("sigmf", "wav", "npy", "mat", "csv", "f32")
_STREAM_SUFFIX = ".wav"  # it states the sample rate, and programs such as sox read it from a pipe

_OutOption = Annotated[
    str,
    typer.Option(
        metavar="WAVEFORM", help=f"The signal's file, ending in {_FORMATS}; or - for standard output."
    ),
]
_PropagateOption = Annotated[
    bool,
    typer.Option("--propagate", help="Write the signal as it arrives, after the scenario's line and noise."),
]
_FormatOption = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="FORMAT",
        help=f"One of {', '.join(_FORMAT_NAMES)}.  [default: from the name; wav for a pipe or a device]",
    ),
]


def transmit(
    source: ScenarioArgument,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The file to send, or - for standard input.")],
    out: _OutOption,
    overrides: SetOption = None,
    _plugins: PluginOption = None,
    propagate: _PropagateOption = False,
    whiten: Annotated[
        bool,
        typer.Option(help="XOR the bytes with a fixed random sequence, or runs of zeros would clip."),
    ] = True,
    file_format: _FormatOption = None,
) -> None:
    """Write the line signal that carries a file over a scenario's link."""
    import numpy as np

    from dmtsim.cli.waveform_files import MAX_SAMPLES
    from dmtsim.inputs import InputFile

    with destination(out) as target:
        suffix = _suffix_to_write(target, file_format)
        target.check_spares(file)
        target.refuse_terminal()
        if file == STANDARD_STREAM:
            sent = InputFile.read_standard_input(_MAX_DATA_BYTES)
        else:
            sent = InputFile.read(file, _MAX_DATA_BYTES)
        link, size = link_of(scenario_of(source, overrides)), len(sent.data)
        waveform = link.waveform(sent.data, whiten)
        if (count := len(waveform.span)) > MAX_SAMPLES:
            raise InputError(
                f"{sent.name}: needs {count} samples on this link, over the limit of {MAX_SAMPLES}; split it "
                "into smaller files"
            )
        description = f"DMT signal in volts, as {'received' if propagate else 'sent'}, of {size} bytes"
        print(f"The net rate is {with_unit(link.summary()['net_rate_bps'], 'bit/s', '.4g')}.")
        if (codec := link.chain.codec) and (code := codec.plan.code):
            print(printable(f"The code is {code.name} (n = {code.n}, k = {code.k})."))
        _write(
            target,
            suffix,
            lambda: link.own_data().samples(waveform, at_far_end=propagate, dtype=np.float32),
            link.sample_rate_hz,
            (f"{size} bytes", description),
        )


def probe(
    source: ScenarioArgument,
    out: _OutOption,
    overrides: SetOption = None,
    _plugins: PluginOption = None,
    propagate: _PropagateOption = False,
    file_format: _FormatOption = None,
) -> None:
    """Write a signal that measures a real channel. Play it, record it, and give that to `dmtsim train`."""
    from dmtsim.bench import training
    from dmtsim.bench.sources import first_parts

    with destination(out) as target:
        suffix = _suffix_to_write(target, file_format)
        target.refuse_terminal()
        scenario = scenario_of(source, overrides)

        def volts() -> "np.ndarray":
            sent = training.probe(scenario)
            return link_of(scenario).propagate(sent) if propagate else sent

        description = f"DMT probe in volts, as {'received' if propagate else 'sent'}"
        _write(target, suffix, volts, first_parts(scenario).profile.sample_rate_hz, ("A probe", description))


def scenario_of(source: str, overrides: list[str] | None) -> "Scenario":
    from dmtsim.scenario import load_scenario

    scenario = load_scenario(source, overrides or ())
    if scenario.point_count > 1:
        print(f"Note: The scenario has {scenario.point_count} points; only the first is used.")
    return scenario


def link_of(scenario: "Scenario") -> "Link":
    from dmtsim.scenario import build_link

    link = build_link(scenario)
    for note in link.summary()["notes"]:
        print(f"Note: {note}")
    return link


def _write(
    target: Destination, suffix: str, make: Callable[[], "np.ndarray"], rate_hz: float, texts: tuple[str, str]
) -> None:
    """Write the volts that `make` gives. `texts` describe them for the terminal, and for the file."""
    from dmtsim.cli.waveform_files import check_sample_rate, waveform_contents

    check_sample_rate(target.path, suffix, rate_hz)
    volts = make()
    contents, unit_v = waveform_contents(target.path, suffix, volts, rate_hz, texts[1])
    written, duration = target.write(contents), with_unit(volts.size / rate_hz, "s", ".3g")
    print(f"{texts[0]} in {volts.size} samples at {with_unit(rate_hz, 'Hz', '.10g')}, which last {duration}.")
    if unit_v != 1:
        print(f"The full scale is {unit_v:.6g} V. Multiply the file's samples by that to get volts.")
    print(printable(f"Waveform: {written}"))


def _suffix_to_write(target: Destination, file_format: str | None) -> str:
    """The waveform's format, as the suffix that stands for it."""
    from dmtsim.cli.waveform_files import WRITTEN_SUFFIXES

    named = target.path.suffix.lower() if target.path.suffix.lower() in WRITTEN_SUFFIXES else None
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
