"""Alist files as programs and people write them, and faulty ones."""

import re

import numpy as np
import pytest

from dmtsim import InputError
from dmtsim.coding import Ldpc
from dmtsim.inputs import InputFile

MATRIX = [[1, 1, 0, 1, 1, 0, 0, 0], [1, 0, 1, 1, 0, 1, 0, 0], [0, 1, 0, 1, 0, 0, 1, 0]]
HEADER = ["8 3", "3 4", "2 2 1 3 1 1 1 0", "4 4 3"]
COLUMNS = ["1 2 0", "1 3 0", "2 0 0", "1 2 3", "1 0 0", "2 0 0", "3 0 0", "0 0 0"]
ROWS = ["1 2 4 5", "1 3 4 6", "2 4 7 0"]
LINES = HEADER + COLUMNS + ROWS
TEXT = "\n".join(LINES) + "\n"
SWAPPED = ["3 8", "4 3", HEADER[3], HEADER[2]]


def code_of(content):
    content = "\n".join(content) if isinstance(content, list) else content
    return Ldpc(InputFile("h.alist", content.encode() if isinstance(content, str) else content))


def changed(line, text):
    return [*LINES[: line - 1], text, *LINES[line:]]


FORMS = {
    "padded": TEXT,
    "not padded": HEADER + [re.sub(" ?0", "", line) for line in COLUMNS + ROWS],
    "tabs and CRLF": TEXT.replace(" ", "\t").replace("\n", " \r\n"),
    "byte order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "comments": ["# A code", "", *HEADER, "% 8 columns", *COLUMNS, "", "// rows", *ROWS[:2], "2 4 7 # last"],
    "rows first": SWAPPED + ROWS + COLUMNS,
    "largest weights swapped": changed(2, "4 3"),
    "only columns": HEADER + COLUMNS,
    "only rows": HEADER + ROWS,
    "only rows, which come first": SWAPPED + ROWS,
    "only columns and their weights": HEADER[:3] + COLUMNS,
    "one line": " ".join(LINES),
    "wrapped": [*HEADER[:2], "2 2 1 3", "1 1 1 0", HEADER[3], *" ".join(COLUMNS + ROWS).split()],
    "unsorted": changed(13, "5 1 4 2"),
    "floats": re.sub(r"\d", r"\g<0>.000e+00", TEXT),
    "commas": TEXT.replace(" ", ","),
    "end of a DOS file": TEXT + "\x1a",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_matrix(form):
    assert code_of(FORMS[form]).checks == Ldpc(MATRIX).checks


def test_a_path_is_read_again_after_an_edit(tmp_path):
    path = tmp_path / "h.alist"
    path.write_text(TEXT)
    assert Ldpc(path).n == Ldpc(str(path)).n == 8
    path.write_text("2 1\n1 2\n1 1\n2\n1\n1\n1 2\n")
    assert Ldpc(path).n == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: .* starts with its numbers of columns and rows"),
        (changed(1, "8 3 64"), "line 1: .* binary matrix"),
        (changed(1, "0 3"), "line 1: .* starts with"),
        (changed(1, "99999999999999999999 3"), "line 1: expected a whole number from 0 to"),
        (changed(1, "1000000 3"), "line 15: the file ends before the weights of all 1000000 columns"),
        (changed(1, "7 3"), "line 3: expected the weights of 7 columns, but found 8"),
        (changed(3, "2 2 1 3 1 1 1"), "line 3: expected the weights of 8 columns, but found 7"),
        (changed(3, "2 2 1 9 1 1 1 0"), "line 3: column 4 has the weight 9"),
        (changed(4, "4 4 4"), "line 4: the row weights add up to 12, but the column weights on line 3 .* 11"),
        (["Hamming", *LINES], "line 1: 'Hamming' is not a number"),
        (changed(6, "1 -3"), "line 6: expected a whole number"),
        (changed(6, "1 2.5"), "line 6: expected a whole number"),
        (changed(6, "0 2"), "line 6: column 2 has the weight 2, but this line lists 1 .*count from 1"),
        (changed(6, "1 4"), "line 6: column 2 lists row 4, but there are only 3"),
        (changed(6, "3 3"), "line 6: column 2 lists row 3 twice"),
        (changed(6, "1 2"), "line 6: column 2 lists row 2, but row 2 on line 14 does not list column 2"),
        (changed(14, "1 3 4"), "line 14: row 2 has the weight 4, but this line lists 3"),
        (changed(14, "1 3 4 9"), "line 14: row 2 lists column 9, but there are only 8"),
        ([*HEADER, *COLUMNS[:6], "2"], "line 4: row 2 has the weight 4, but the columns list it 5 times"),
        (LINES[:-1], "line 14: the file ends after 9 of its 10 lists"),
        ([*LINES, "1 2"], "line 16: there are more numbers after the end"),
    ],
)
def test_a_fault_is_named_with_its_line(content, message):
    with pytest.raises(InputError, match=f"h.alist, {message}"):
        code_of(content)


def test_a_damaged_file_is_refused_or_gives_the_same_matrix():
    rng, words = np.random.default_rng(1), re.findall(r"\S+|\s", TEXT)
    for _ in range(2000):
        damaged = words.copy()
        for at in rng.integers(len(words), size=rng.integers(1, 3)):
            damaged[at] = rng.choice(["", "\n", " ", "0", "1", "3", "8", " 2 "])
        try:
            code = code_of("".join(damaged[: rng.choice([len(words), rng.integers(len(words))])]))
        except InputError:
            continue
        assert code.checks == Ldpc(MATRIX).checks
