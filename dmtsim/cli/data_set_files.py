"""A data set as the bytes of a NumPy, MATLAB or CSV file.

Each format comes in pieces and without the time of day. So it can go to a pipe, the data set is never copied
as a whole, and equal data sets give equal files.
"""

import io
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dmtsim.cli.waveform_files import mat_pieces, npy_pieces
from dmtsim.dsp.streams import pieces
from dmtsim.link.data_set import DataSet
from dmtsim.outputs import Pieces

FORMAT = 1  # raise it if a name in the files changes its meaning, or goes away
_CSV_ROWS = 2**14  # about this many rows are formatted at a time, which takes some tens of milliseconds
_CSV_HEADER = (
    "symbol,tone,bits,label,sent_real,sent_imag,received_real,received_imag,noise_variance,tone_rms_v,"
    "fft_size,format\n"
)


class _Outlet(io.RawIOBase):
    """A stream that cannot seek, and keeps what is written to it until that is taken."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def taken(self) -> list[bytes]:
        written, self._pieces = self._pieces, []
        return written


def _arrays(data: DataSet) -> dict[str, np.ndarray]:
    return {name: np.asarray(value) for name, value in ({"format": FORMAT} | vars(data)).items()}


def _npz(data: DataSet) -> Iterator[bytes]:
    with zipfile.ZipFile(outlet := _Outlet(), "w") as archive:
        for name, array in _arrays(data).items():
            # An entry that is made by hand has the fixed date 1980-01-01.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                for piece in npy_pieces(array):
                    member.write(piece)
                    yield from outlet.taken()
    yield from outlet.taken()


def _mat(data: DataSet) -> Pieces:
    """Counts become doubles, since MATLAB refuses to mix integers with complex numbers."""
    arrays = _arrays(data)
    doubles = {name: array.astype(float) for name, array in arrays.items() if array.dtype.kind == "i"}
    return mat_pieces(arrays | doubles, "row")


def _csv(data: DataSet) -> Iterator[str]:
    """A row for each symbol and tone. Nine digits give a 32-bit float back exactly."""
    yield _CSV_HEADER
    one_symbol = "".join(
        f"%d,{tone},{bits},%d,%.9g,%.9g,%.9g,%.9g,{variance:.9g},{rms_v:.9g},{data.fft_size},{FORMAT}\n"
        for tone, bits, variance, rms_v in zip(
            data.tones, data.bits, data.noise_variance, data.tone_rms_v, strict=True
        )
    )
    for part in pieces(range(len(data.labels)), -(-_CSV_ROWS // data.tones.size)):
        rows = slice(part.start, part.stop)
        sent, received = data.unit_points[rows], data.unit_equalized[rows]
        numbers = data.first_symbol + np.array(part, float)[:, None]
        columns = numbers, data.labels[rows], sent.real, sent.imag, received.real, received.imag
        yield one_symbol * len(part) % tuple(np.stack(np.broadcast_arrays(*columns), -1).ravel().tolist())


WRITERS: dict[str, Callable[[DataSet], Pieces]] = {"npz": _npz, "mat": _mat, "csv": _csv}
