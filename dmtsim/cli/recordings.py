"""`dmtsim receive` and `dmtsim train`: the commands that read a recording."""

import json
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from dmtsim.cli.console import printable
from dmtsim.cli.destination import STANDARD_STREAM, destination
from dmtsim.cli.own_data import scenario_of
from dmtsim.cli.run import PluginOption, ScenarioArgument, SetOption
from dmtsim.display import with_unit
from dmtsim.errors import InputError, RunError

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure

_PIECE_BYTES = 2**22  # decoded data stays in memory up to this size, and is copied in such pieces
_BANDS = 8  # the terminal shows the SNR in at most this many bands

_RecordingArgument = Annotated[
    str,
    typer.Argument(
        metavar="RECORDING", help="A WAV, SigMF, NumPy, MATLAB, CSV or raw file, or - for standard input."
    ),
]
_RateOption = Annotated[
    str | None,
    typer.Option(
        metavar="RATE",
        help="The recording's sample rate, as in 10MHz.  [default: the file's, or the profile's]",
    ),
]
_ChannelOption = Annotated[
    int | None, typer.Option(metavar="N", help="The recording's channel, from 1 on.  [default: the best]")
]
_TransmissionOption = Annotated[
    int | None, typer.Option(metavar="N", help="Which of several signals, from 1 on.  [default: the first]")
]
_ReportOption = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Write each tone's SNR and the plots into this folder.")
]


def receive(
    source: ScenarioArgument,
    recording: _RecordingArgument,
    out: Annotated[
        str, typer.Option(metavar="FILE", help="Where the decoded file goes, or - for standard output.")
    ],
    overrides: SetOption = None,
    _plugins: PluginOption = None,
    sent: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file that was sent, for a bit error ratio.")
    ] = None,
    report: _ReportOption = None,
    sample_rate: _RateOption = None,
    channel: _ChannelOption = None,
    transmission: _TransmissionOption = None,
) -> None:
    """Decode a recording of a signal that `dmtsim transmit` wrote, after any channel and on any clock.

    The scenario needs to give only the sender's profile. If the data has errors, it is still written, with
    exit status 1.
    """
    from dmtsim.bench.receiving import receive_into
    from dmtsim.bench.sources import choice_of
    from dmtsim.outputs import explaining_disk_errors

    with destination(out) as target, ExitStack() as stack:
        for each in filter(None, (recording, sent)):
            target.check_spares(str(each))
        scenario, choice = scenario_of(source, overrides), choice_of(channel, transmission)
        known = stack.enter_context(_opened(sent)) if sent else None
        data = stack.enter_context(tempfile.SpooledTemporaryFile(_PIECE_BYTES))
        with explaining_disk_errors(Path(tempfile.gettempdir())):
            got = receive_into(data.write, scenario, _source(recording), sample_rate, known, choice)
        facts = got.summary()
        _print_reception(facts)
        data.seek(0)
        if target.is_terminal:
            target.refuse_terminal(unless_text=data.read())
            data.seek(0)
        pieces = iter(lambda: data.read(_PIECE_BYTES), b"")
        written = target.write({target.path: pieces}, is_damaged=not got.is_intact)
        if report:
            plots = got.plot_tones, got.plot_constellation, got.plot_spectrum, got.plot_tracking
            _write_report(report, "reception.json", facts, plots)
        if not got.is_intact:
            raise RunError(
                f"the data fails its checksum: {got.damage}. {written} holds the {facts['bytes']} bytes, "
                "with errors"
            )
        print(printable(f"{facts['bytes']} bytes, intact: {written}"))


def train(
    source: ScenarioArgument,
    recording: _RecordingArgument,
    out: Annotated[
        str, typer.Option(metavar="FILE", help="Where the new scenario goes, or - for standard output.")
    ],
    overrides: SetOption = None,
    _plugins: PluginOption = None,
    report: _ReportOption = None,
    sample_rate: _RateOption = None,
    channel: _ChannelOption = None,
    transmission: _TransmissionOption = None,
) -> None:
    """Turn the recording of `dmtsim probe` into a scenario with that channel, its noise and a bit table.

    Give the new scenario to `dmtsim transmit` to send data over the channel, or to `dmtsim run` to simulate
    it.
    """
    from dmtsim.bench import training

    with destination(out) as target:
        target.check_spares(recording)
        scenario = scenario_of(source, overrides)
        trained = training.train(
            scenario,
            _source(recording),
            sample_rate_hz=sample_rate,
            channel=channel,
            transmission=transmission,
        )
        link = trained.link.summary()
        facts = {name: link[name] for name in ("net_rate_bps", "margin_db", "tone_spacing_hz")}
        facts |= {"clock_offset_ppm": trained.clock_offset_ppm, "tones": trained.tones}
        facts["notes"] = [*trained.notes, *link["notes"]]
        _print_measurements(facts, {"SNR (dB)": "snr_db", "Model (dB)": "model_snr_db", "Bits": "bits"})
        written = target.write({target.path: [trained.to_yaml()]})
        if report:
            _write_report(report, "training.json", facts, [trained.plot_tones])
        print(printable(f"Scenario: {written}"))


def _source(recording: str) -> Path | None:
    return None if recording == STANDARD_STREAM else Path(recording)


def _opened(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def _print_reception(facts: Mapping[str, Any]) -> None:
    _print_measurements(facts, {"SNR (dB)": "snr_db", "Bits": "bits"})
    equalizer = "{type} with {taps} taps".format(**facts["equalizer"])
    print(f"The signal starts at sample {facts['start_sample']}. The equalizer is {equalizer}.")
    if facts["counters"]:
        print(", ".join(f"{name}: {count}" for name, count in facts["counters"].items()))
    if facts["ber"] is not None:
        print(f"Bit errors: {facts['bit_errors']}. BER: {facts['ber']:.3g}.")


def _print_measurements(facts: Mapping[str, Any], columns: Mapping[str, str]) -> None:
    """The notes, the mean of some per-tone `columns` in a few bands, and the link's figures."""
    import numpy as np

    for note in facts["notes"]:
        print(printable(f"Note: {note}"))
    tones = facts["tones"]
    print(f"{'Tones':>12}{'From':>12}{'To':>12}" + "".join(f"{title:>12}" for title in columns))
    for band in np.array_split(np.arange(tones["index"].size), min(_BANDS, tones["index"].size)):
        ends = tones["index"][band[[0, -1]]]
        cells = [
            f"{ends[0]}-{ends[1]}",
            *(with_unit(end * facts["tone_spacing_hz"], "Hz", ".4g") for end in ends),
        ]
        cells += [f"{tones[name][band].mean():.1f}" for name in columns.values()]
        print("".join(f"{cell:>12}" for cell in cells))
    rate = with_unit(facts["net_rate_bps"], "bit/s", ".4g")
    margin = "an unknown margin" if facts["margin_db"] is None else f"a margin of {facts['margin_db']:.1f} dB"
    print(f"The net rate is {rate}, with {margin}.")
    print(f"The recording's clock is off by {facts['clock_offset_ppm']:+z.2f} ppm.")


def _write_report(
    folder: Path, name: str, facts: Mapping[str, Any], plots: Iterable[Callable[[], "Figure"]]
) -> None:
    from dmtsim.figures import render
    from dmtsim.outputs import output_folder

    tones: dict[str, np.ndarray] = facts["tones"]
    rows = [tones, *([f"{value:.6g}" for value in row] for row in zip(*tones.values(), strict=True))]
    figures = {"format": 1} | {key: value for key, value in facts.items() if key != "tones"}
    with output_folder(folder) as outputs:
        outputs.write(name, [json.dumps(figures, indent=1), "\n"])
        outputs.write("tones.csv", [",".join(row) + "\n" for row in rows])
        for plot in plots:
            outputs.write(f"{plot.__name__.removeprefix('plot_')}.png", [render(plot(), "png")])
    print(printable(f"Report: {folder}"))
