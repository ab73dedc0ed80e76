"""A binder's measured coupling from a file of any kind: what `binder: {coupling: FILE}` calls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.display import band_text, frequency_text
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.columns import named_columns
from dmtsim.readers.coupling_arrays import holds_arrays, read_matrices
from dmtsim.readers.coupling_curves import interpolated
from dmtsim.readers.coupling_ports import read_network_matrices
from dmtsim.readers.frequency_response import frequency_response_taps
from dmtsim.readers.scale import Scale
from dmtsim.readers.table import Table
from dmtsim.readers.touchstone import is_touchstone

_ROUNDING = 1e-6  # a diagonal that was divided by itself in single precision is this close to 1
_HIGHEST_GAIN_DB = 20.0  # of a line, as for a channel's file
_HIGHEST_COUPLING_DB = 200.0  # far beyond a short line's crosstalk into the longest; it keeps squares finite


@dataclass(frozen=True, eq=False)
class MeasuredCoupling:
    """The crosstalk between a binder's lines, and the lines' own channels if the file has them."""

    frequency_hz: FloatArray  # rising, and above 0 Hz
    relative: ComplexArray  # (frequencies, victim, disturber): H_ij / H_ii, so the diagonal holds ones
    direct_taps: tuple[FloatArray, ...] | None  # for each line, at the profile's sample rate
    notes: tuple[str, ...]

    @property
    def line_count(self) -> int:
        return self.relative.shape[1]

    def relative_at(self, frequency_hz: ArrayLike) -> ComplexArray:
        """`relative` at any frequencies from 0 Hz up. coupling_curves.py says how it is continued."""
        wanted_hz, lines = np.atleast_1d(np.asarray(frequency_hz, float)), np.arange(self.line_count)
        rows = np.minimum(np.searchsorted(self.frequency_hz, wanted_hz), self.frequency_hz.size - 1)
        result = self.relative[rows]
        if (between := self.frequency_hz[rows] != wanted_hz).any():
            for victim in lines:  # one at a time, since the cubic pieces take several times the memory
                result[between, victim] = interpolated(
                    self.frequency_hz, self.relative[:, victim], wanted_hz[between]
                )
            result[:, lines, lines] = 1
        return result


def read_coupling(
    file: InputFile,
    tone_spacing_hz: float,
    fft_size: int,
    data_tones: IntArray,
    variable: str | None = None,
    ports: Sequence[int] | None = None,
    line_count: int | None = None,
) -> MeasuredCoupling:
    """Read channel matrices from a .npy, .npz, .mat or Touchstone file; see docs/coupling-files.md.

    `line_count`, the binder's, only tells whether `ports` lists two ports for each line or four.
    """
    data_tones, sample_rate_hz = np.asarray(data_tones), tone_spacing_hz * fft_size
    scale = Scale.at(tone_spacing_hz, sample_rate_hz)
    if holds_arrays(file):
        if ports is not None:
            raise InputError(f"{file.name}: only a Touchstone file has ports; remove `ports`")
        own_tones = replace(scale, tone_spacing_hz=tone_spacing_hz)  # and not those of a modem's table
        frequency_hz, matrices, notes = read_matrices(file, variable, own_tones, fft_size, data_tones)
    elif _is_network(file):
        if variable is not None:
            raise InputError(f"{file.name}: only a .mat or .npz file has variables; remove `variable`")
        frequency_hz, matrices, notes = read_network_matrices(file, ports, line_count)
    else:
        raise InputError(
            f"{file.name}: a coupling is read from a .npy, .npz, .mat or Touchstone file, and this is none "
            "of them; save an array of shape (frequencies, lines, lines)"
        )
    tones_hz: FloatArray = data_tones.astype(float) * tone_spacing_hz
    frequency_hz, matrices, more = _measured_rows(file.name, frequency_hz, matrices, tones_hz)
    notes += more
    if not (has_phase := bool(matrices.imag.any())):
        notes.append(
            "The values are real, so they are taken as ratios of voltages, and the crosstalk gets no phase "
            "of its own. If they are power gains, save their square roots."
        )
    covered_hz = _covered(file.name, frequency_hz, tones_hz, tone_spacing_hz)
    direct, lines = np.diagonal(matrices, axis1=1, axis2=2), np.arange(matrices.shape[1])
    if not direct.any() or np.allclose(direct, 1, rtol=0, atol=_ROUNDING):
        taps, relative = None, matrices
        notes.append(
            f"The diagonal is all {'ones' if direct.any() else 'zeros'}, so the file is taken to hold only "
            "the coupling, relative to each victim's own line."
        )
    else:
        taps, more = _direct_taps(
            file.name, frequency_hz, direct, has_phase, sample_rate_hz, covered_hz, scale
        )
        relative, notes = matrices / direct[:, :, None], notes + more
    relative[:, lines, lines] = 1
    _check_level(file.name, frequency_hz, relative)
    if covered_hz.size < tones_hz.size:
        notes.append(
            f"Warning: the file covers {band_text(frequency_hz[0], frequency_hz[-1])}, which leaves out "
            f"{tones_hz.size - covered_hz.size} of the {tones_hz.size} data tones. There the coupling is "
            "continued in proportion to the frequency"
            + (", and each line's loss in dB with its square root." if taps else ".")
        )
    return MeasuredCoupling(frequency_hz, relative, taps, tuple(notes))


def _is_network(file: InputFile) -> bool:
    try:
        return is_touchstone(file)
    except InputError:  # it is not text, and the advice to save it as UTF-8 would mislead
        return False


def _measured_rows(
    name: str, frequency_hz: FloatArray, matrices: ComplexArray, tones_hz: FloatArray
) -> tuple[FloatArray, ComplexArray, list[str]]:
    """Leave out 0 Hz, where nothing couples, and what programs write for unused tones: zeros or NaN."""
    direct = np.diagonal(matrices, axis1=1, axis2=2)
    has_gain = (direct != 0) & ~np.isnan(direct)
    if has_gain.any():
        if not (is_there := has_gain.any(axis=0)).all():
            raise InputError(
                f"{name}: line {is_there.argmin() + 1} has no gain on the diagonal, although other lines "
                "have; give every line's own channel, or make the whole diagonal ones"
            )
        is_blank = ~has_gain.all(axis=1)
    else:
        # Without a diagonal, zeros on a data tone are a value like any other: no crosstalk.
        is_zero = ~matrices.any(axis=(1, 2)) & ~np.isin(frequency_hz, tones_hz)
        is_blank = is_zero | np.isnan(direct).any(axis=1)
    is_kept = ~is_blank & (frequency_hz > 0)
    if np.count_nonzero(is_kept) < 2:
        raise InputError(f"{name}: fewer than two frequencies above 0 Hz hold a matrix with values")
    if (wrong := np.argwhere(~np.isfinite(matrices) & is_kept[:, None, None])).size:
        row, victim, disturber = wrong[0]
        raise InputError(
            f"{name}: the gain from line {disturber + 1} to line {victim + 1} at "
            f"{frequency_text(frequency_hz[row])} is not a finite number; write 0 where lines do not couple"
        )
    notes = []
    if count := np.count_nonzero(is_blank & (frequency_hz > 0)):
        notes.append(
            f"At {count} of the file's {is_blank.size} frequencies the diagonal holds a zero or NaN, so "
            "those matrices are taken as not measured."
        )
    return frequency_hz[is_kept], matrices[is_kept], notes


def _covered(name: str, frequency_hz: FloatArray, tones_hz: FloatArray, spacing_hz: float) -> FloatArray:
    """The data tones within the file's range. With hardly any, the unit or the profile must be wrong."""
    low_hz, high_hz = frequency_hz[0], frequency_hz[-1]
    covered_hz = tones_hz[(tones_hz >= low_hz - spacing_hz) & (tones_hz <= high_hz + spacing_hz)]
    if not covered_hz.size:
        raise InputError(
            f"{name}: covers {band_text(low_hz, high_hz)}, but the profile's tones span "
            f"{band_text(tones_hz[0], tones_hz[-1])}; check the unit of the frequencies, and the profile"
        )
    return covered_hz


def _direct_taps(
    name: str,
    frequency_hz: FloatArray,
    direct: ComplexArray,
    has_phase: bool,
    sample_rate_hz: float,
    check_hz: FloatArray,
    scale: Scale,
) -> tuple[tuple[FloatArray, ...], list[str]]:
    """Each line's channel, as if its gain stood in a file of its own. Equal lines share their taps."""
    fitted: dict[bytes, tuple[FloatArray, list[str]]] = {}
    taps, lines_by_note = [], dict[str, list[str]]()
    for line, gain in enumerate(direct.T, start=1):
        gain_db = 20 * np.log10(abs(gain))
        if gain_db.max() > _HIGHEST_GAIN_DB:
            raise InputError(
                f"{name}: line {line} would amplify by {gain_db.max():.0f} dB; save ratios of the received "
                "voltage to the sent one"
            )
        if (key := gain.tobytes()) not in fitted:
            header = ("frequency_hz", "gain_db", "phase_rad")[: 3 if has_phase and gain.imag.any() else 2]
            values = np.column_stack([frequency_hz, gain_db, np.angle(gain)])[:, : len(header)]
            axis, *others = named_columns(table := Table(name, values, header))
            fitted[key] = frequency_response_taps(table, axis, others, sample_rate_hz, check_hz, scale)
        taps.append(fitted[key][0])
        for note in fitted[key][1]:
            lines_by_note.setdefault(note, []).append(str(line))
    notes = []
    for note, lines in lines_by_note.items():
        which = (
            "every line" if len(lines) == len(taps) else f"line{'s' * (len(lines) > 1)} {', '.join(lines)}"
        )
        notes.append(f"{note} This concerns the diagonal, for {which}.")
    return tuple(taps), notes


def _check_level(name: str, frequency_hz: FloatArray, relative: ComplexArray) -> None:
    if (wrong := np.argwhere(~(abs(relative) <= 10 ** (_HIGHEST_COUPLING_DB / 20)))).size:
        row, victim, disturber = wrong[0]
        raise InputError(
            f"{name}: at {frequency_text(frequency_hz[row])}, the crosstalk from line {disturber + 1} is "
            f"more than {_HIGHEST_COUPLING_DB:g} dB above line {victim + 1}'s own gain; check that value"
        )
