"""No command loses a file: it replaces or deletes only content that it knows it wrote."""

import errno
import os
import shutil
import threading
from pathlib import Path

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import dmtsim
from dmtsim import outputs
from dmtsim.bundled import SCENARIOS
from dmtsim.cli import main
from dmtsim.outputs import LEDGER_FILE, output_folder, write_atomically
from dmtsim.paper import reproduction

RELEASED = Path(__file__).parent / "runner/format1"
DUMP = SCENARIOS / "data/synthetic-line.txt"
COMMANDS = {
    "run": "run one.yaml",
    "sweep": "run two.yaml",
    "plot": "plot released",
    "line": "line dump.txt",
    "paper": "paper",
    "export-c": "export-c --size 8 --name c --overwrite",
}
NAMES = [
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


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, paper_once):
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

    def command(name, out="out", status=0):
        if name == "save":
            dmtsim.load_results("released").save(out)
        else:
            with pytest.raises(SystemExit) as ending:
                main([*COMMANDS[name].split(), "--out", str(out)])
            assert ending.value.code == status, capsys.readouterr().err
        return capsys.readouterr().err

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
    monkeypatch.setattr(outputs, "_SHORT_WRITE_S", 0)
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


STEPS = st.sampled_from([*COMMANDS, "save"]) | st.tuples(
    st.sampled_from(["write", "append", "copy a plot", "folder", "delete"]), st.sampled_from(NAMES)
)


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
@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(steps=st.lists(STEPS, min_size=4, max_size=10))
@example(steps=[*(("write", name) for name in NAMES), *COMMANDS, "save"])
@example(steps=[*(("folder", name) for name in NAMES), *COMMANDS, "save"])
@example(steps=[*COMMANDS, *(("append", name) for name in NAMES if name != LEDGER_FILE), *COMMANDS])
@example(steps=["run", ("copy a plot", "tones-2.png"), ("copy a plot", "ber.png"), "run", "sweep", "plot"])
def test_no_sequence_of_commands_loses_a_users_file(command, tmp_path_factory, steps):
    folder, precious = tmp_path_factory.mktemp("out"), {}  # the user's contents, by their present path
    for number, step in enumerate([*steps, "run"]):
        before = contents(folder)
        if isinstance(step, tuple):
            act_as_user(step[0], folder / step[1], f"mine {number}".encode())
            after = contents(folder)
            precious = {
                path: data for path, data in after.items() if path in precious or before.get(path) != data
            }
            continue
        messages = command(step, folder)
        after = contents(folder)
        for path, data in list(precious.items()):
            if after.get(path) != data:
                moved = [new for new in after.keys() - before.keys() if new.endswith(f"/{path}")]
                assert [after[new] for new in moved].count(data) == 1, f"{step} lost {path}"
                assert path.partition("/")[0] in messages
                del precious[path]
                precious |= {new: data for new in moved if after[new] == data}


def test_a_link_moves_aside_and_its_target_is_untouched(tmp_path):
    write_atomically(tmp_path / "a.txt", ["ours"])
    (tmp_path / "a.txt").rename(tmp_path / "target")
    (tmp_path / "a.txt").symlink_to(tmp_path / "target")
    write_atomically(tmp_path / "a.txt", ["new"])
    assert (tmp_path / "earlier/1/a.txt").is_symlink()
    assert (tmp_path / "earlier/1/a.txt").read_text() == "ours"


def test_a_full_disk_leaves_even_a_users_file_in_its_place(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "a.txt").write_text("mine")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(dmtsim.RunError, match=r"a\.txt: No space left on device.*free some space"):
        write_atomically(tmp_path / "a.txt", ["ours"])
    assert contents(tmp_path) | {".lock": b""} == {"a.txt": b"mine", ".lock": b""}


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
    before = contents("out")
    with monkeypatch.context() as windows:
        windows.setattr(Path, "replace", refusing(Path.replace))
        windows.setattr(Path, "rename", refusing(Path.rename))
        assert "such as Excel. What was saved before is intact; close it" in command(name, status=1)
    assert before.items() <= contents("out").items()
    command(name)
