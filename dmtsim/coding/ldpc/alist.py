"""Read MacKay's alist format for sparse binary matrices.

A file holds the numbers of columns and of rows, the largest column weight and row weight, the weight of each
column, and the weight of each row. Then it lists the rows of each column's ones, and the columns of each
row's ones. Positions count from 1, and zeros are padding.
"""

import re
from typing import NamedTuple

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.coding.ldpc.checks import MAX_ONES, MAX_SIDE, Checks
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.kernels.arguments import shown

MAX_FILE_BYTES = 2**26  # about ten times a zero-padded file of a code with 64800 bits

_COMMENT = re.compile(r"(#|%|//).*")
# Spreadsheets save commas and semicolons, and DOS ended a file with Ctrl-Z.
_SEPARATORS = str.maketrans(",;\x1a", "   ")


class _Numbers(NamedTuple):
    """Numbers of the file, and the line on which each stands."""

    values: IntArray
    lines: IntArray

    def part(self, which: slice | np.ndarray) -> "_Numbers":
        return _Numbers(self.values[which], self.lines[which])


class _Side(NamedTuple):
    """The columns or the rows of the matrix. Each has positions from 1 to `length`."""

    name: str
    other_name: str
    length: int
    weights: IntArray
    weight_lines: IntArray

    @property
    def owners(self) -> IntArray:
        """For each position in this side's lists, the number of the list, counted from 0."""
        return np.repeat(np.arange(len(self.weights)), self.weights)


class _Fault(Exception):
    """Its arguments are a line number and what is wrong on that line."""


def read_alist(file: InputFile) -> Checks:
    """The matrix in a file. Programs disagree on which side comes first, so the longer side is the bits.

    >>> read_alist(InputFile("a.alist", b"3 2\\n2 2\\n1 2 1\\n2 2\\n1\\n1 2\\n2\\n1 2\\n2 3")).bits.tolist()
    [0, 1, 1, 2]
    """
    try:
        return _matrix(_numbers(file.text()))
    except _Fault as fault:
        raise InputError(f"{file.name}, line {fault.args[0]}: {fault.args[1]}") from None


def _numbers(text: str) -> _Numbers:
    values: list[int] = []
    counts = []
    for line, content in enumerate(_COMMENT.sub("", text).translate(_SEPARATORS).split("\n"), 1):
        words = content.split()
        values += [_whole(word, line) for word in words]
        counts.append(len(words))
    return _Numbers(np.array(values, np.int64), np.repeat(np.arange(1, len(counts) + 1), counts))


def _whole(word: str, line: int) -> int:
    try:
        value = float(word)  # MATLAB and NumPy save whole numbers as 3.0000e+00 unless told otherwise.
    except ValueError:
        raise _Fault(
            line, f"{shown(word)} is not a number; in an alist file, start comments with #"
        ) from None
    if not (0 <= value <= MAX_SIDE and value.is_integer()):
        raise _Fault(line, f"expected a whole number from 0 to {MAX_SIDE}, not {shown(word)}")
    return int(value)


def _matrix(numbers: _Numbers) -> Checks:
    values, lines = numbers
    first_line = lines[0] if len(lines) else 1
    on_one_line = len(lines) > 4 and lines[-1] == first_line
    if not (np.count_nonzero(lines == first_line) in (2, 4) or on_one_line) or not values[:2].all():
        raise _Fault(
            first_line,
            "an alist file of a binary matrix starts with its numbers of columns and rows, such as '96 48'",
        )
    sizes = values[:2].tolist()
    names = ("column", "row") if sizes[0] >= sizes[1] else ("row", "column")
    first = _side(numbers, 0, *names)
    rest = numbers.part(slice(4 + sizes[0], None))
    if first.weights.sum() > MAX_ONES:
        raise _Fault(lines[4], f"the matrix has more than the limit of {MAX_ONES} ones")
    if _is_line_by_line(rest.part(rest.values > 0), first.weights):  # The other side is left out altogether.
        lists, sides = rest, [first]
    else:
        second = _side(numbers, 1, *names[::-1])
        if first.weights.sum() != second.weights.sum():
            raise _Fault(
                rest.lines[0],
                f"the {second.name} weights add up to {second.weights.sum()}, but the {first.name} weights "
                f"on line {lines[4]} add up to {first.weights.sum()}",
            )
        lists, sides = rest.part(slice(sizes[1], None)), [first, second]
    halves = _halves(lists.part(lists.values > 0), sides, lines[-1])
    for side, half in halves:
        _check_positions(side, half)
    if len(halves) == 2:
        _check_agreement(*halves[0], *halves[1])
    side, half = halves[0]
    for other in (each for each in sides if each is not side):
        _check_weights(other, half)
    ones = (side.owners, half.values - 1) if side.name == "row" else (half.values - 1, side.owners)
    return Checks.from_ones(*ones, (min(sizes), max(sizes)))


def _side(numbers: _Numbers, which: int, name: str, other_name: str) -> _Side:
    """The first (0) or the second (1) side, from the file's header."""
    count, length = numbers.values[which], numbers.values[1 - which]
    start = 4 + which * length
    weights, lines = numbers.part(slice(start, start + count))
    if len(weights) < count:
        raise _Fault(numbers.lines[-1], f"the file ends before the weights of all {count} {name}s")
    on_first_line = np.count_nonzero(numbers.lines == lines[0])
    if numbers.lines[0] != lines[-1] and lines[-1] in numbers.lines[start + count :][:1]:
        raise _Fault(lines[0], f"expected the weights of {count} {name}s, but found {on_first_line} numbers")
    # Some programs write the two largest weights in the other order.
    largest = min(numbers.values[2:4].max(), length)
    if weights.max() > largest:
        at = weights.argmax()
        raise _Fault(
            lines[at],
            f"{name} {at + 1} has the weight {weights[at]}, but the header allows at most {largest}",
        )
    return _Side(name, other_name, int(length), weights, lines)


def _is_line_by_line(lists: _Numbers, weights: IntArray) -> bool:
    """Whether each line holds exactly one of the lists that have these weights."""
    return np.array_equal(np.unique(lists.lines, return_counts=True)[1], weights[weights > 0])


def _halves(lists: _Numbers, sides: list[_Side], last_line: int) -> list[tuple[_Side, _Numbers]]:
    """The lists of both sides, or of the only side that the file gives."""
    ones = sides[0].weights.sum()
    for side in sides:
        if _is_line_by_line(lists, side.weights):
            return [(side, lists)]
    weights = np.concatenate([side.weights for side in sides])
    filled = np.flatnonzero(weights)
    lines, counts = np.unique(lists.lines, return_counts=True)
    # Lists may be wrapped or joined, since the two halves can still be checked against each other.
    if len(lists.values) == 2 * ones and (len(lines) != len(filled) or _is_line_by_line(lists, weights)):
        return [(sides[0], lists.part(slice(ones))), (sides[1], lists.part(slice(ones, None)))]
    for line, count, at in zip(lines, counts, filled, strict=False):
        if count != weights[at]:
            side, index = (sides[0], at) if at < sides[1].length else (sides[1], at - sides[1].length)
            raise _Fault(
                line,
                f"{side.name} {index + 1} has the weight {weights[at]}, but this line lists {count} "
                f"{side.other_name}s (they count from 1, and 0 is padding)",
            )
    if len(lines) > len(filled):
        raise _Fault(lines[len(filled)], "there are more numbers after the end of the matrix")
    raise _Fault(last_line, f"the file ends after {len(lines)} of its {len(filled)} lists of positions")


def _check_positions(side: _Side, half: _Numbers) -> None:
    owners = side.owners
    outside = half.values > side.length
    repeated = np.ones(len(owners), bool)
    repeated[np.unique(owners * (MAX_SIDE + 1) + half.values, return_index=True)[1]] = False
    for wrong, cause in ((outside, f", but there are only {side.length}"), (repeated, " twice")):
        if wrong.any():
            at = wrong.argmax()
            raise _Fault(
                half.lines[at],
                f"{side.name} {owners[at] + 1} lists {side.other_name} {half.values[at]}{cause}",
            )


def _check_weights(side: _Side, other_half: _Numbers) -> None:
    counts = np.bincount(other_half.values - 1, minlength=len(side.weights))
    if (wrong := counts != side.weights).any():
        at = wrong.argmax()
        raise _Fault(
            side.weight_lines[at],
            f"{side.name} {at + 1} has the weight {side.weights[at]}, "
            f"but the {side.other_name}s list it {counts[at]} times",
        )


def _check_agreement(first: _Side, first_half: _Numbers, second: _Side, second_half: _Numbers) -> None:
    owners, positions = first.owners, first_half.values - 1
    lacking = ~np.isin(owners * MAX_SIDE + positions, (second_half.values - 1) * MAX_SIDE + second.owners)
    if lacking.any():
        at = lacking.argmax()
        one, other = f"{first.name} {owners[at] + 1}", f"{second.name} {positions[at] + 1}"
        other_lines = second_half.lines[second.owners == positions[at]]
        place = f" on line {other_lines[0]}" if len(other_lines) else ""
        raise _Fault(first_half.lines[at], f"{one} lists {other}, but {other}{place} does not list {one}")
