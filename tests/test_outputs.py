"""No command loses a file: it replaces or deletes only content that it knows it wrote."""

import errno
import hashlib
import json
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import dmtsim
from dmtsim.bundled import SCENARIOS
from dmtsim.cli import main
from dmtsim.outputs import LEDGER_FILE, output_folder, write_atomically
from dmtsim.paper import reproduction
from dmtsim.report import write_report

RELEASED = Path(__file__).parent / "runner/format1"
DUMP = SCENARIOS / "data/synthetic-line.txt"
COMMANDS = {
    "run": "run one.yaml",
    "sweep": "run two.yaml",
    "plot": "plot released",
    "line": "line dump.txt --tables-only",
    "paper": "paper",
    "export-c": "export-c --size 8 --name c --overwrite",
}
PHOTO = np.random.default_rng(1).bytes(300)
WAVEFORMS = ["a.wav", "a.npy", "a.mat", "a.sigmf", "a.sigmf-meta"]
# Commands that write one file, each with the name that follows --out. Some names are those of a report.
SINGLE_FILE_COMMANDS = {
    **{
        f"receive {recording} {name}": (f"receive link.yaml {recording}.npy", name)
        for recording in ("clean", "other", "noisy")
        for name in ("photo.jpg", "tones.png")
    },
    **{
        f"transmit {file} {name}": (f"transmit link.yaml {file}.jpg", name)
        for file in ("clean", "other")
        for name in WAVEFORMS
    },
    "tones": ("tones released", "tones.csv"),
    "tones 0": ("tones released --point 0", "tones.csv"),
}
NAMES = [
    *("photo.jpg", "tones.csv", "a.sigmf-data", *WAVEFORMS),
    *("report.html", "tones.png", "tones.svg", "tones-2.png", "ber.png", "rate.svg", "results.json"),
    *("points.csv", "my-line.png", "my-line.yaml", "paper.json", "figure-12.png", "c.h", "earlier"),
    *("checkpoints", ".lock", LEDGER_FILE, ".report.html.draft"),
]


@pytest.fixture(scope="module")
def paper_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")  # no compiler, so no timing
        patch.delenv("CC", raising=False)
        return reproduction.reproduce()


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    """A link, two files, their clean recordings, and a recording of the first file with a burst of noise."""
    folder = tmp_path_factory.mktemp("recordings")
    (folder / "link.yaml").write_text("{channel: flat, training: ideal, equalizer: none, loading: {bits: 2}}")
    link = dmtsim.build_link(folder / "link.yaml")
    for name, data in {"other": PHOTO[::-1], "clean": PHOTO}.items():
        (folder / f"{name}.jpg").write_bytes(data)
        np.save(folder / f"{name}.npy", volts := link.transmit(data))
    volts[-5000:] = np.random.default_rng(2).normal(0, volts.std(), 5000)
    np.save(folder / "noisy.npy", volts)
    return folder


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, paper_once, recordings):
    """Runs the real commands, except that pictures are not drawn and the paper is measured once."""

    def sketch(figure, stream, *, metadata, **_):
        stream.write(f"{metadata} {figure.get_suptitle()}".encode())

    monkeypatch.setattr(Figure, "savefig", sketch)
    monkeypatch.setattr(reproduction, "reproduce", lambda *_, **__: paper_once)
    monkeypatch.chdir(tmp_path)
    Path("one.yaml").write_text("{channel: flat, stop: {symbols: 5}}")
    Path("two.yaml").write_text("{channel: flat, stop: {symbols: 5}, sweep: {noise.snr: [20, 30]}}")
    shutil.copy(DUMP, "dump.txt")
    shutil.copytree(RELEASED, "released")
    shutil.copytree(recordings, ".", dirs_exist_ok=True)

    def command(name, out="out", status=0):
        if name == "save":
            dmtsim.load_results("released").save(out)
            return capsys.readouterr().err
        words, file = SINGLE_FILE_COMMANDS.get(name) or (COMMANDS[name], "")
        with pytest.raises(SystemExit) as ending:
            main([*words.split(), "--out", str(Path(out, file))])
        messages = capsys.readouterr().err
        if file and Path(out, file).is_dir():  # refused, except that `tones` writes into the folder
            return messages
        if "a.sigmf-data: this is a folder" not in messages:
            assert ending.value.code == (1 if "noisy" in name else status), messages
        return messages

    return command


def contents(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("run", ["report.html", "tones.png", "tones.svg"]),
        ("plot", ["report.html", "tones.png"]),
        ("save", ["results.json", "points.csv"]),
        ("line", ["my-line.png"]),
        ("paper", ["paper.json", "figure-12.png", "figure-12.svg"]),
        ("export-c", ["c.h"]),
    ],
)
def test_a_users_file_moves_aside_with_a_message_and_our_own_is_replaced(command, name, files):
    Path("out").mkdir()
    for file in files:
        Path("out", file).write_text(f"my {file}, made with dmtsim")
    messages = command(name)
    aside = contents("out/earlier")
    assert sorted(aside.values()) == sorted(f"my {file}, made with dmtsim".encode() for file in files)
    assert all(file in messages and Path("out", file).is_file() for file in files)
    assert "moved" not in command(name)
    assert contents("out/earlier") == aside


def test_a_plot_kept_under_another_name_stays_and_an_edited_one_is_saved(command):
    command("run")
    kept = Path("out/tones.png").read_bytes()
    Path("out/tones-2.png").write_bytes(kept)
    Path("out/tones.png").write_bytes(kept + b" with an arrow")
    assert "tones.png moved to" in command("run")
    assert contents("out/earlier") == {"1/tones.png": kept + b" with an arrow"}
    command("sweep")
    assert Path("out/tones-2.png").read_bytes() == kept


@pytest.mark.parametrize("name", ["run", "plot", "save"])
def test_nothing_is_lost_from_a_folder_without_a_ledger(command, name):
    """As release 0.1 left it: its files carry dmtsim's mark, and so do edited ones and copies."""
    shutil.copytree("released", "out")
    for file in ("report.html", "tones.png", "tones-2.png", "papr.svg", "points.csv"):
        Path("out", file).write_text(f"dmtsim {file}")
    Path("out/margin.png").write_text("no mark")
    before = contents("out")
    assert "moved to" in command(name)
    after = contents("out")
    assert set(before.values()) <= set(after.values())
    assert after["margin.png"] == b"no mark"
    assert ("papr.svg" in after) == (name == "save")  # it would pass for a plot of the new report


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_no_command_writes_to_a_folder_that_a_run_holds(command, name, monkeypatch):
    monkeypatch.setattr("dmtsim.outputs.folder._SHORT_WRITE_S", 0)
    command("run")
    before, holding, done = contents("out"), threading.Event(), threading.Event()

    def hold():
        with output_folder("out", alone=True):
            holding.set()
            done.wait()

    run = threading.Thread(target=hold)
    run.start()
    try:
        assert holding.wait(10)
        assert "in use by another run" in command(name, status=1)
    finally:
        done.set()
        run.join()
    assert contents("out") == before


ANY_COMMAND = st.sampled_from([*COMMANDS, "save"]) | st.sampled_from(list(SINGLE_FILE_COMMANDS))
ACTIONS = st.sampled_from(["write", "append", "copy a plot", "folder", "delete"])
STEPS = (
    ANY_COMMAND | st.tuples(ACTIONS, st.sampled_from(NAMES)) | st.tuples(st.just("forestall"), ANY_COMMAND)
)
# For each command, a command that then writes other content under the same names, or drops some of them.
SUCCESSORS = {
    "receive clean photo.jpg": "receive noisy photo.jpg",
    "receive other photo.jpg": "receive clean photo.jpg",
    "receive clean tones.png": "run",
    **{f"transmit clean {name}": f"transmit other {name}" for name in WAVEFORMS},
    "tones": "tones 0",
    "sweep": "run",
    "plot": "receive clean tones.png",
    "save": "run",
}


def with_equal_files(test):
    """The user has the very files that a command writes; the command runs, and then its successor."""
    for first, second in SUCCESSORS.items():
        test = example(steps=[("forestall", first), first, second])(test)
        test = example(steps=[first, ("forestall", first), first, second])(test) if " " in first else test
    return test


def forestall(outputs, folder):
    """Copy what a command wrote elsewhere over the folder's files, as `cp` does. Returns the user's names."""
    names = {name for name in contents(outputs) if "/" not in name and not name.startswith(".")}
    ledger = (folder / LEDGER_FILE).read_bytes() if (folder / LEDGER_FILE).is_file() else b""
    for name in sorted(names):
        data = (outputs / name).read_bytes()
        # A ledger knows files by their content, so a faithful copy of its own file still is its own.
        if (folder / name).is_dir() or hashlib.sha256(data).hexdigest().encode() in ledger:
            names.remove(name)
        else:
            (folder / name).write_bytes(data)
            os.utime(folder / name, ns=(0, 0))  # the file system's clock may not have ticked yet
    return names


def act_as_user(action, path, mark):
    if action == "folder" and not path.exists():
        path.mkdir()
    if path.is_dir():
        path, action = path / mark.decode(), "write"
    if action == "delete":
        path.unlink(missing_ok=True)
        return
    source = {"append": path, "copy a plot": path.with_name("tones.png")}.get(action)
    copied = source.read_bytes() if source and source.is_file() else b""
    content = copied if action == "copy a plot" and copied and not path.exists() else copied + mark
    path.write_bytes(content)


@pytest.mark.slow
@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(steps=st.lists(STEPS, min_size=4, max_size=10))
@with_equal_files
@example(steps=[*(("write", name) for name in NAMES), *SINGLE_FILE_COMMANDS])
@example(steps=[*(("write", name) for name in NAMES), *COMMANDS, "save"])
@example(steps=[*(("folder", name) for name in NAMES), *COMMANDS, "save"])
@example(steps=[*COMMANDS, *(("append", name) for name in NAMES if name != LEDGER_FILE), *COMMANDS])
@example(steps=["run", ("copy a plot", "tones-2.png"), ("copy a plot", "ber.png"), "run", "sweep", "plot"])
def test_no_sequence_of_commands_loses_a_users_file(command, tmp_path_factory, steps):
    folder, precious = tmp_path_factory.mktemp("out"), {}  # the user's contents, by their present path
    for number, step in enumerate([*steps, "run"]):
        before = contents(folder)
        if isinstance(step, tuple) and step[0] == "forestall":
            command(step[1], elsewhere := tmp_path_factory.mktemp("elsewhere"))
            precious |= {name: (folder / name).read_bytes() for name in forestall(elsewhere, folder)}
            continue
        if isinstance(step, tuple):
            act_as_user(step[0], folder / step[1], f"mine {number}".encode())
            after = contents(folder)
            precious = {
                path: data for path, data in after.items() if path in precious or before.get(path) != data
            }
            continue
        messages = command(step, folder)
        after = contents(folder)
        if step in SINGLE_FILE_COMMANDS:
            assert not [path for path in after.keys() - before.keys() if path.startswith(".")]
        for path, data in list(precious.items()):
            moved = [new for new in after.keys() - before.keys() if new.endswith(f"/{path}")]
            if after.get(path) != data or data in map(after.get, moved):
                assert [after[new] for new in moved].count(data) == 1, f"{step} lost {path}"
                assert path.partition("/")[0] in messages
                del precious[path]
                precious |= {new: data for new in moved if after[new] == data}


def identity(path):
    status = Path(path).stat()
    return status.st_ino, status.st_mtime_ns, status.st_mode


@pytest.mark.parametrize("second", ["noisy", "other"])
def test_a_users_original_survives_being_received_twice(command, second):
    Path("out").mkdir()
    Path("out/photo.jpg").write_bytes(PHOTO)
    original = identity("out/photo.jpg")
    assert "moved" not in command("receive clean photo.jpg")
    assert identity("out/photo.jpg") == original
    assert "photo.jpg moved to" in command(f"receive {second} photo.jpg")
    assert identity("out/earlier/1/photo.jpg") == original
    assert contents("out").keys() == {"photo.jpg", "earlier/1/photo.jpg"}


def test_damaged_data_does_not_replace_even_our_own_output(command):
    command("receive clean photo.jpg")
    assert "photo.jpg moved to" in command("receive noisy photo.jpg")
    assert contents("out/earlier") == {"1/photo.jpg": PHOTO}


def write_released_ledger(folder, names):
    checksums = {name: hashlib.sha256(Path(folder, name).read_bytes()).hexdigest() for name in names}
    ledger = {"format": 1, "sha256 of the files that dmtsim wrote": checksums}
    Path(folder, LEDGER_FILE).write_text(json.dumps(ledger))


def test_a_released_ledger_is_read_but_cannot_give_away_a_single_file(command):
    Path("out").mkdir()
    for name in ("photo.jpg", "tones.png"):
        Path("out", name).write_bytes(PHOTO)
    write_released_ledger("out", ["photo.jpg", "tones.png"])
    assert "moved" not in command("plot")
    command("receive other photo.jpg")
    assert contents("out/earlier") == {"1/photo.jpg": PHOTO}


def test_a_users_equal_plot_is_listed_untouched_and_moves_aside_when_it_is_stale(command):
    command("sweep", "elsewhere")
    Path("out").mkdir()
    shutil.copy("elsewhere/rate.png", "out")
    original = identity("out/rate.png")
    for _ in range(2):
        assert Path("out/rate.png") in write_report([dmtsim.load_results("elsewhere")], Path("out"))
    assert identity("out/rate.png") == original
    command("run")
    assert not Path("out/rate.png").exists()
    assert identity("out/earlier/1/rate.png") == original


def test_a_run_moves_a_stale_table_of_tones_but_not_another_file_of_that_name(command):
    command("sweep")
    dmtsim.load_results("out").save_tones("out/tones.csv")
    assert "tones.csv" in command("run")
    assert not Path("out/tones.csv").exists()
    Path("out/tones.csv").write_text("my,tones")
    command("sweep")
    assert Path("out/tones.csv").read_text() == "my,tones"


@pytest.mark.skipif(os.name != "posix", reason="needs Unix permissions")
def test_a_folders_files_keep_their_permissions(command):
    command("run")
    private = [Path("out", name) for name in ("points.csv", "report.html", LEDGER_FILE)]
    for path in private:
        path.chmod(0o600)
    for name in ("plot", "sweep"):  # the first replaces the page, and the second moves the results aside
        command(name)
        assert [path.stat().st_mode & 0o777 for path in private] == [0o600] * 3


def test_a_dash_is_no_folder(command):
    assert "stands for standard output" in command("export-c", "-", status=2)


def test_in_a_folder_a_link_moves_aside_and_its_target_is_untouched(tmp_path):
    with output_folder(tmp_path) as folder:
        folder.write("a.txt", ["ours"]).rename(tmp_path / "target")
        (tmp_path / "a.txt").symlink_to(tmp_path / "target")
        folder.write("a.txt", ["new"])
    assert (tmp_path / "earlier/1/a.txt").is_symlink()
    assert (tmp_path / "earlier/1/a.txt").read_text() == "ours"


def test_a_full_disk_leaves_even_a_users_file_in_its_place(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "a.txt").write_text("mine")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(dmtsim.RunError, match=r"a\.txt: No space left on device.*free some space"):
        write_atomically(tmp_path / "a.txt", ["ours"])
    assert contents(tmp_path) == {"a.txt": b"mine"}


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_a_table_that_excel_holds_open_gets_its_own_advice(command, monkeypatch, name):
    def refusing(move):
        def as_on_windows(source, target):
            if "points.csv" in (source.name, target.name):
                error = PermissionError(errno.EACCES, "Access is denied")
                error.winerror = 32 if source.name == "points.csv" else 5
                raise error
            return move(source, target)

        return as_on_windows

    command("run")
    with output_folder("out") as folder:
        folder.write("points.csv", ["an older table, since an equal one would not be replaced"])
    before = contents("out")
    with monkeypatch.context() as windows:
        windows.setattr(Path, "replace", refusing(Path.replace))
        windows.setattr(Path, "rename", refusing(Path.rename))
        assert "such as Excel. What was saved before is intact; close it" in command(name, status=1)
    assert before.items() <= contents("out").items()
    command(name)
