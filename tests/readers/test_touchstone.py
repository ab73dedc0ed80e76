"""Touchstone files of known lines, in every spelling and port order. The files in cases/ are synthetic."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import dmtsim
from dmtsim.channel.cables import get_cable
from dmtsim.channel.loops import Loop, Segment
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.touchstone import read_touchstone

CASES = Path(__file__).parent / "cases"
SWEEP_HZ = np.linspace(10e3, 2.2e6, 120)


def line_abcd(length_m, ohm=110.0, speed=2e8, hz=SWEEP_HZ):
    angle = (2.6e-6 * np.sqrt(hz) * (1 + 1j) + 2j * np.pi * hz / speed) * length_m
    return np.moveaxis([[np.cosh(angle), ohm * np.sinh(angle)], [np.sinh(angle) / ohm, np.cosh(angle)]], 2, 0)


def matrix(rows):
    return np.moveaxis(np.array(rows), 2, 0)


def parameters(abcd, kind, ohm=50.0):
    """The textbook conversions of a reciprocal two-port."""
    (a, b), (c, d) = np.moveaxis(abcd, 0, 2)
    one = np.ones_like(a)
    if kind == "s":
        b, c = b / ohm, c * ohm
        return matrix([[a + b - c - d, 2 * one], [2 * one, -a + b - c + d]] / (a + b + c + d))
    forms = {
        "z": [[a, one], [one, d]] / c,
        "y": [[d, -one], [-one, a]] / b,
        "h": [[b, one], [-one, c]] / d,
        "g": [[c, -one], [one, b]] / a,
    }
    return matrix(forms[kind])


def insertion_gain(abcd):
    return parameters(abcd, "s", 100)[:, 1, 0]


def rows(matrices, hz=SWEEP_HZ, form="ri"):
    def pair(value):
        size = 20 * np.log10(abs(value)) if form == "db" and value else abs(value)
        first, second = (value.real, value.imag) if form == "ri" else (size, np.angle(value, deg=True))
        return f"{first:.12g} {second:.12g}"

    return "".join(
        f"{f:.12g} " + "\n".join(" ".join(map(pair, each[i : i + 4])) for i in range(0, len(each), 4)) + "\n"
        for f, each in zip(hz, matrices.reshape(len(hz), -1), strict=True)
    )


def read(text, name="a.s2p", ports=None):
    table, notes = read_touchstone(InputFile(name, text.encode()), ports)
    return table.values[:, 1] + 1j * table.values[:, 2], " ".join(notes)


def version_2(options, body, *keywords, ports=2):
    head = ["[Version] 2.0", options, f"[Number of Ports] {ports}", *keywords, "[Network Data]"]
    return "\n".join(head) + f"\n{body}[End]\n"


UNEVEN = line_abcd(500, 90) @ line_abcd(400, 140)
PLAIN = "# Hz S RI R 50\n" + rows(parameters(UNEVEN, "s").transpose(0, 2, 1))


@pytest.mark.parametrize("kind", "syzhg")
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_every_kind_of_parameter_in_both_versions(kind, form):
    normalised = parameters(UNEVEN * [[1, 1 / 75], [75, 1]], kind, 1)
    old = f"# kHz {kind} {form} R 75\n" + rows(normalised.transpose(0, 2, 1), SWEEP_HZ / 1e3, form)
    body = rows(parameters(UNEVEN, kind, 75), form=form)
    new = version_2(f"# R 75 {form} Hz {kind}", body, "[Two-Port Data Order] 12_21")
    for text in (old, new):
        assert read(text)[0] == pytest.approx(insertion_gain(UNEVEN), rel=1e-5)


def test_the_rest_of_version_2_and_noise_parameters():
    s = parameters(UNEVEN, "s", 135)
    lower = version_2(
        "# Hz S RI",
        rows(s[:, [0, 1, 1], [0, 0, 1]]) + "[Noise Data]\n1e4 1 0.5 10 0.3\n",
        "[Two-Port Data Order] 21_12\n[Reference] 135\n135\n[Matrix Format] Lower",
        "[Begin Information]\nbench 3\n[End Information]\n[Number of Frequencies] 120",
    )
    for name, text in (("a.ts", lower), ("a.s2p", PLAIN + "1e4 1 0.5 10 0.3\n2e4 1 0.5 10 0.3\n")):
        assert read(text, name)[0] == pytest.approx(insertion_gain(UNEVEN), rel=1e-5)


def test_a_field_solvers_port_impedances_are_used():
    lines = rows(parameters(UNEVEN, "s", 120)).splitlines()
    text = "# Hz S RI\n" + "".join(f"{line}\n! Port Impedance 120 0 120 0\n" for line in lines)
    assert read(text)[0] == pytest.approx(insertion_gain(UNEVEN), rel=1e-5)


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("unmeasured", [0, 1])
def test_a_one_way_measurement_is_completed_by_symmetry(form, unmeasured):
    s = parameters(line_abcd(900), "s")
    s[:, :, unmeasured] = 0
    gain, notes = read(f"# Hz S {form} R 50\n" + rows(s.transpose(0, 2, 1), form=form))
    assert gain == pytest.approx(insertion_gain(line_abcd(900)), rel=1e-5)
    assert "symmetry is assumed" in notes and "symmetry" not in read(PLAIN)[1]


def test_a_file_without_reflections_gets_a_warning():
    s = parameters(UNEVEN, "s") * [[0, 1], [0, 0]]
    assert "Warning: the file holds no reflections" in read("# Hz S RI R 50\n" + rows(s))[1]


def four_port(length_m, common_mode, hz=SWEEP_HZ):
    """Ports 1 and 2 near, 3 and 4 far, from the pair's two modes."""
    differential = parameters(line_abcd(length_m, hz=hz), "s", 100)
    common = {
        "open": np.broadcast_to(np.eye(2), differential.shape),
        "uncoupled": differential,
        "over ground": parameters(line_abcd(length_m, 150, 2.6e8, hz), "s", 25),
        "shielded": parameters(line_abcd(length_m, 40, 1.9e8, hz), "s", 25),
    }[common_mode]
    return (np.kron(differential, [[1, -1], [-1, 1]]) + np.kron(common, [[1, 1], [1, 1]])) / 2


def s4p(s, order=(0, 1, 2, 3), hz=SWEEP_HZ):
    return "# Hz S RI R 50\n" + rows(s[:, order][:, :, order], hz)


@pytest.mark.parametrize("common_mode", ["open", "uncoupled", "over ground", "shielded"])
@pytest.mark.parametrize(
    ("length_m", "hz"),
    [
        (300, SWEEP_HZ),
        (2500, SWEEP_HZ),
        (4500, np.linspace(200, 17e6, 51)),
        (1000, np.geomspace(100, 5e6, 150)),
    ],
)
def test_four_ports_are_paired_in_any_order(common_mode, length_m, hz):
    s = four_port(length_m, common_mode, hz)
    s = s + 1e-6 * np.random.default_rng(1).normal(size=(*s.shape, 2)) @ [1, 1j]
    expected = abs(insertion_gain(line_abcd(length_m, hz=hz)))
    for rest in permutations((1, 2, 3)):
        assert abs(read(s4p(s, (0, *rest), hz), "a.s4p")[0]) == pytest.approx(expected, abs=1e-5)


def test_an_unclear_pairing_is_refused_until_the_ports_are_named():
    text = s4p(four_port(3, "open"), (0, 2, 3, 1))
    with pytest.raises(InputError, match=r"does not show which ports .* ports: \["):
        read(text, "a.s4p")
    assert read(text, "a.s4p", (1, 4, 2, 3))[0] == pytest.approx(insertion_gain(line_abcd(3)), rel=1e-5)


def test_named_ports_that_the_sweep_contradicts_get_a_warning():
    text = s4p(four_port(900, "open"))
    assert "looks like a line from ports 1 and 2 to ports 3 and 4" in read(text, "a.s4p", (1, 3, 2, 4))[1]
    assert "Warning" not in read(text, "a.s4p", (4, 3, 1, 2))[1]


def test_ports_pick_one_line_out_of_several():
    s = np.zeros((len(SWEEP_HZ), 4, 4), complex)
    s[:, :2, :2], s[:, 2:, 2:] = parameters(UNEVEN, "s"), parameters(line_abcd(200), "s")
    assert read(s4p(s), "a.s4p", (3, 4))[0] == pytest.approx(insertion_gain(line_abcd(200)), rel=1e-5)
    for ports in ((1, 1), (1, 5), (1, 2, 3)):
        with pytest.raises(InputError, match="different ports from 1 to 4"):
            read(s4p(s), "a.s4p", ports)


def changed(text, number, change):
    lines = text.split("\n")
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines)


FOUR = s4p(four_port(900, "open"))
MALFORMED = {
    "line 7: 8 values": (changed(PLAIN, 7, lambda line: line.rpartition(" ")[0]), "a.s2p"),
    "line 7: 7 values": (changed(PLAIN, 7, lambda line: line.rsplit(" ", 2)[0]), "a.s2p"),
    "line 7: 10 values": (changed(PLAIN, 7, lambda line: line + " 1"), "a.s2p"),
    "line 7: 'nan'": (changed(PLAIN, 7, lambda line: line.rpartition(" ")[0] + " NaN"), "a.s2p"),
    "line 122: frequency 10000 is repeated": (PLAIN + PLAIN.partition("\n")[2], "a.s2p"),
    "line 121: .* cut off": (PLAIN[:-60], "a.s2p"),
    "line 1: 'xy' is not a Touchstone option": (PLAIN.replace("RI", "XY"), "a.s2p"),
    "line 1: the reference resistance": (PLAIN.replace("R 50", "R 0"), "a.s2p"),
    "line 2: 9 values, .* number of ports": (PLAIN, "a.s4p"),
    "line 6: 25 values": (changed(FOUR, 8, lambda line: ""), "a.s4p"),
    "line 4: states 121": (
        version_2("# Hz S RI", PLAIN.partition("\n")[2], "[Number of Frequencies] 121"),
        "a.ts",
    ),
}


@pytest.mark.parametrize("message", MALFORMED)
def test_a_malformed_file_is_refused_with_its_line(message):
    with pytest.raises(InputError, match=message):
        read(*MALFORMED[message])


@pytest.mark.parametrize(
    ("name", "twin"),
    [("csa6.s4p", "csa6.s2p"), ("one-path.s2p", "both-paths.s2p"), ("y-parameters.s2p", "both-paths.s2p")],
)
def test_the_sample_files_agree_with_their_twins(name, twin):
    gain, expected = (read((CASES / each).read_text(), each)[0] for each in (name, twin))
    assert abs(gain) == pytest.approx(abs(expected), rel=1e-3)


def summary(**channel):
    return dmtsim.build_link({"channel": channel}).summary()


def test_a_scenario_names_the_ports_and_hears_of_a_doubt():
    file = str(CASES / "csa6.s4p")
    told, wrong = summary(file=file), summary(file=file, ports=[1, 3, 2, 4])
    assert told["net_rate_bps"] == pytest.approx(8_808_000, rel=0.003)
    assert "Warning" not in " ".join(told["notes"]) and "check `ports`" in " ".join(wrong["notes"])


@pytest.mark.parametrize(("points", "is_coarse"), [(12, True), (25, True), (401, False)])
def test_a_grid_too_coarse_for_the_profile_gets_a_warning(tmp_path, points, is_coarse):
    cable, hz = get_cable("26awg"), np.linspace(10e3, 1.2e6, points)
    loop = Loop((Segment(cable, 1500), Segment(cable, 300, bridged_tap=True)))
    table = np.column_stack([hz, 20 * np.log10(abs(loop.insertion_gain(hz)))])
    np.savetxt(tmp_path / "a.csv", table, header="f gain_db")
    assert any("too coarse" in note for note in summary(file=str(tmp_path / "a.csv"))["notes"]) == is_coarse
