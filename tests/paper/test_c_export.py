import hashlib
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from dmtsim.errors import InputError
from dmtsim.paper import export_c
from dmtsim.transforms.fixed.scaling import scalings_of
from dmtsim.transforms.stages.catalog import ALGORITHMS

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion", "-Wshadow"]
SANITIZED = ["-O0", "-fsanitize=undefined", "-fno-sanitize-recover=all"]
FORMS = [(name, scaling) for name in ALGORITHMS for scaling in scalings_of(name)]
OTHER_SHAPES = [(128, 32), (512, 8), (8, 12), (32, 20)]
RELEASED = Path(__file__).parent / "released"
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def build_and_run(paths, options):
    program = paths[0].with_name("check")
    subprocess.run(
        ["cc", *STRICT, *options, *(p for p in paths if p.suffix == ".c"), "-o", program], check=True
    )
    return subprocess.run([program], capture_output=True, text=True)


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize(
    ("backend", "scaling", "size", "wordlength"),
    [
        *((*form, 512, 16) for form in FORMS),
        *((*form, *OTHER_SHAPES[number % len(OTHER_SHAPES)]) for number, form in enumerate(FORMS)),
        *(("mdct", scaling, 8192, 16) for scaling in ("stage", "sub-block")),
    ],
)
def test_c_is_clean_and_matches_the_model_bit_for_bit(tmp_path, backend, scaling, size, wordlength):
    paths = export_c(tmp_path, backend=backend, scaling=scaling, size=size, wordlength=wordlength)
    done = build_and_run(paths, SANITIZED)
    assert (done.returncode, done.stdout, done.stderr) == (0, "20 of 20 transforms match the model\n", "")


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize(("backend", "size", "wordlength"), [("mdct", 64, 16), ("cooley-tukey", 32, 24)])
def test_vectors_of_the_first_release_still_pass(tmp_path, backend, size, wordlength):
    paths = export_c(tmp_path, backend=backend, size=size, wordlength=wordlength)
    shutil.copy(RELEASED / paths[2].name, paths[2])
    assert build_and_run(paths, ["-O2"]).stdout == "20 of 20 transforms match the model\n"


@pytest.mark.parametrize(
    ("backend", "wordlength", "released_sha256"),
    [
        ("mdct", 16, "fd638f2b8c1685ab"),
        ("mdct", 32, "d078231a06c2a5d7"),
        ("cooley-tukey", 16, "50e46d65847b5f84"),
        ("cooley-tukey", 32, "1ab8759f4912afa1"),
    ],
)
def test_the_default_vectors_are_those_of_the_first_release(tmp_path, backend, wordlength, released_sha256):
    vectors = export_c(tmp_path, backend=backend, wordlength=wordlength)[2].read_text()
    after_the_version = vectors.split("\n", 1)[1]
    assert hashlib.sha256(after_the_version.encode()).hexdigest().startswith(released_sha256)


@needs_compiler
def test_the_check_notices_another_rounding(tmp_path):
    paths = export_c(tmp_path, size=64)
    paths[1].write_text(paths[1].read_text().replace("((acc[i] >> shift) & 1)", "1"))
    done = build_and_run(paths, ["-O2"])
    assert done.returncode == 1
    assert "FFT of noise: word" in done.stdout


@needs_compiler
def test_input_and_output_may_be_one_array(tmp_path):
    paths = export_c(tmp_path, size=64)
    in_place = "(memcpy(output, vector->input, sizeof output), output,"
    paths[3].write_text(
        "#include <string.h>\n" + paths[3].read_text().replace("(vector->input, output,", in_place)
    )
    assert in_place in paths[3].read_text()
    assert build_and_run(paths, ["-O2"]).returncode == 0


def test_the_library_needs_no_more_than_two_freestanding_headers(tmp_path):
    header, source, *_ = export_c(tmp_path, name="modem")
    included = re.findall(r"#include (\S+)", header.read_text() + source.read_text())
    assert included == ["<stdint.h>", '"modem.h"', "<limits.h>"]
    assert source.stat().st_size < 20_000


def test_a_changed_file_is_replaced_only_when_asked(tmp_path):
    paths = export_c(tmp_path, size=8)
    assert export_c(tmp_path, size=8) == paths
    paths[0].unlink()
    paths[1].write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        export_c(tmp_path, size=8)
    assert paths[1].read_text() == "mine"
    assert not paths[0].exists()
    export_c(tmp_path, size=8, overwrite=True)
    assert "narrow" in paths[1].read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "../x"}, "C identifier"),
        ({"name": "a\n"}, "C identifier"),
        ({"name": ""}, "C identifier"),
        ({"size": 100}, "power of two"),
        ({"wordlength": 64}, "8 to 32"),
        ({"scaling": "halving"}, "use static"),
        ({"scaling": "none"}, "unknown scaling"),
        ({"backend": "numpy"}, "mdct or cooley-tukey"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        export_c(tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_a_file_in_place_of_the_folder(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="a file is in the way"):
        export_c(tmp_path / "out", size=8)
