"""Installed outside the checkout, dmtsim finds what it ships with."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import reedsolo

ROOT = Path(__file__).resolve().parents[1]
OTHER_CACHES = ("NUMBA_", "XDG_", "MPLCONFIGDIR")
CORRECT = """
import numpy as np
from dmtsim.coding.reed_solomon import ReedSolomon

code = ReedSolomon(24, 4)
words = code.encode(np.arange(200, 220, dtype=np.uint8)[None])
words[0, [3, 11]] ^= 0x5A
print([code.correct(words).tolist(), words.tolist()])
"""


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


def installed(target, *arguments):
    """Run the copy in `target`, which comes before the checkout on the path."""
    return finished([sys.executable, *arguments], target.parent, PYTHONPATH=str(target)).stdout


def finished(command, folder, **settings):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(OTHER_CACHES)}
    done = subprocess.run(command, cwd=folder, env=inherited | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def unprivileged():
    """The start of a command to which permissions apply. It may still read Python, wherever that is."""
    if os.name != "posix":
        pytest.skip("needs POSIX permissions")
    if os.geteuid():
        return []
    nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
    nobody += ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    if not shutil.which("setpriv") or subprocess.run([*nobody, "true"], capture_output=True).returncode:
        pytest.skip("root may write everywhere, and cannot become another user here")
    return nobody


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", ROOT, "--wheel-dir", folder)
    return next(folder.glob("*.whl"))


@pytest.mark.slow
def test_a_wheel_runs_quickstart_from_a_read_only_install_with_a_read_only_home(wheel, tmp_path):
    site, home, work = (tmp_path / name for name in ("site", "home", "work"))
    python = [*unprivileged(), sys.executable]
    pip("install", wheel, "--target", site)
    assert str(site) in installed(site, "-c", "from dmtsim.bundled import CONFIGS; print(CONFIGS)")
    home.mkdir()
    work.mkdir()
    work.chmod(0o777)
    folders = [home, site, *filter(Path.is_dir, site.rglob("*"))]
    for folder in folders:
        folder.chmod(0o555)
    try:
        command = [*python, "-m", "dmtsim", "run", "quickstart", "--json"]
        done = finished(command, work, PYTHONPATH=str(site), HOME=str(home))
    finally:
        for folder in folders:
            folder.chmod(0o755)
    *flat, loop = json.loads(done.stdout)["points"]
    assert [point["bit_errors"] for point in flat[:11]] == [point["bit_errors"] for point in flat[11:]]
    assert flat[0]["bit_errors"] > 0
    assert loop["line_rate_bps"] == pytest.approx(6.7e6, rel=0.03)  # CSA loop 6 with ten neighbours
    assert (work / "results/quickstart/ber.svg").is_file()
    assert done.stderr.count("Compiled code cannot be kept") == 1
    assert not [*home.iterdir(), *site.rglob("*.kernel")]


@pytest.mark.slow
def test_a_wheel_installed_over_another_runs_its_own_kernels(wheel, tmp_path):
    """The wheels differ only in the polynomial of the field, which the decoder takes from another module."""
    other, site = tmp_path / wheel.name, tmp_path / "site"
    with zipfile.ZipFile(wheel) as source, zipfile.ZipFile(other, "w") as changed:
        for entry in source.infolist():
            content = source.read(entry)
            is_helper = entry.filename == "dmtsim/coding/galois.py"
            changed.writestr(entry, content.replace(b"0x11D", b"0x12B") if is_helper else content)

    def install_and_correct(file, polynomial):
        pip("install", file, "--target", tmp_path / "unpacked", "--upgrade", "--no-compile")
        # Like an upgrade in an environment, and unlike --target, this leaves the cache where it is.
        shutil.copytree(tmp_path / "unpacked", site, dirs_exist_ok=True)
        expected = reedsolo.RSCodec(4, prim=polynomial).encode(bytes(range(200, 220)))
        done = finished([sys.executable, "-B", "-c", CORRECT], tmp_path, PYTHONPATH=str(site), NUMBA_OPT="0")
        assert json.loads(done.stdout) == [[2], [list(expected)]]
        return set(site.rglob("*.kernel"))

    before, after = install_and_correct(other, 0x12B), install_and_correct(wheel, 0x11D)
    assert len(before) == len(after) > 0
    assert not before & after


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="not a git checkout")
def test_an_install_from_git_has_every_bundled_file(tmp_path):
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path / "site")
    assert "quickstart" in installed(tmp_path / "site", "-m", "dmtsim", "list")
    assert "OK" in installed(tmp_path / "site", "-m", "dmtsim", "check", "own-line")
    installed(tmp_path / "site", "-m", "dmtsim", "notebooks", "tutorial")
    assert len(list(tmp_path.glob("tutorial/*.ipynb"))) == len(list(ROOT.glob("notebooks/*.ipynb")))
