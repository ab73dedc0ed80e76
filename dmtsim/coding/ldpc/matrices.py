"""Turn whatever a user gives as `matrix` into parity checks: a name, a file or an array."""

import importlib.util
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dmtsim.coding.ldpc.alist import MAX_FILE_BYTES, read_alist
from dmtsim.coding.ldpc.checks import CACHED_MATRICES, MAX_ONES, MAX_SIDE, Checks
from dmtsim.coding.ldpc.ira import ira_checks
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.kernels.arguments import as_whole, folded, shown

# CommPy's files. A name gives n and k. One Gallager matrix has two redundant rows, so its k is 50.
BUNDLED = {
    "wimax-1440-720": "wimax/1440.720.txt",
    "wimax-960-720": "wimax/960.720.a.txt",
    "gallager-96-48": "gallager/96.33.964.txt",
    "gallager-96-50": "gallager/96.3.963.txt",
}

_FILES = {folded(name): file for name, file in BUNDLED.items()}
_IRA_NAME = re.compile(r"\s*ira[-_ ]?(\d{1,18})[-_ ](\d{1,18})\s*", re.IGNORECASE)
_read_alist = lru_cache(CACHED_MATRICES)(read_alist)


def is_matrix_name(text: str) -> bool:
    """Whether the text names a matrix, and so is not the path of a file.

    >>> is_matrix_name("ira-8000-6400"), is_matrix_name("codes/mine.alist")
    (True, False)
    """
    return folded(text) in _FILES or bool(_IRA_NAME.fullmatch(text))


def parity_checks(matrix: Any) -> Checks:
    """The checks of a name, a path, an `InputFile`, an array or a SciPy sparse matrix."""
    if isinstance(matrix, str) and is_matrix_name(matrix):
        return _named(matrix)
    if isinstance(matrix, str) and not (matrix and os.path.exists(matrix)):  # noqa: PTH110 (Path's can raise)
        raise InputError(
            f"the matrix {shown(matrix)} is neither a file nor a known name; "
            f"give the path of an alist file, one of {', '.join(BUNDLED)}, "
            "or ira-N-K with the numbers of bits in a codeword and in a message, such as ira-8000-6400"
        )
    if isinstance(matrix, str | Path):
        matrix = InputFile.read(matrix, MAX_FILE_BYTES)
    return _read_alist(matrix) if isinstance(matrix, InputFile) else _from_array(matrix)


@lru_cache(CACHED_MATRICES)
def _named(name: str) -> Checks:
    if size := _IRA_NAME.fullmatch(name):
        return ira_checks(int(size[1]), int(size[2]))
    # Importing CommPy takes seconds, so only its folder is looked up.
    package = importlib.util.find_spec("commpy")
    if package is None or package.origin is None:
        raise InputError(f"the matrix {name} comes with CommPy; install the package scikit-commpy")
    folder = Path(package.origin).parent / "channelcoding" / "designs" / "ldpc"
    return read_alist(InputFile.read(folder / _FILES[folded(name)], MAX_FILE_BYTES))


def _from_array(matrix: Any) -> Checks:
    what = "the entries of the parity-check matrix"
    is_sparse = hasattr(matrix, "tocoo")
    if not is_sparse:
        if not isinstance(matrix, list | tuple) and np.ndim(matrix) == 0:
            raise InputError(
                f"the matrix must be a name, the path of an alist file or an array, not {shown(matrix)}"
            )
        matrix = as_whole(matrix, what, 1)
    if len(matrix.shape) != 2 or not 0 < min(matrix.shape) <= max(matrix.shape) <= MAX_SIDE:
        raise InputError(
            f"the parity-check matrix must have the shape (checks, bits), each from 1 to {MAX_SIDE}, "
            f"not {matrix.shape}"
        )
    if is_sparse:
        matrix = matrix.tocoo(copy=True)
        matrix.sum_duplicates()
        as_whole(matrix.data, what, 1)
    rows, columns = matrix.nonzero()
    if len(rows) > MAX_ONES:
        raise InputError(f"the parity-check matrix has {len(rows)} ones, and the limit is {MAX_ONES}")
    return Checks.from_ones(rows, columns, matrix.shape)
