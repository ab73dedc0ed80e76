"""Touchstone files of a binder. scikit-rf writes them, and converts them to mixed mode for comparison."""

import numpy as np
import pytest
import skrf

from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.coupling import read_coupling

SWEEP_HZ = np.linspace(20e3, 1.2e6, 60)


def scattering(lines, length_m=800.0, near_end=1e-7):
    """A reciprocal binder at 100 ohm, with all near ends first. Its crosstalk differs with the direction."""
    hz, rng, own = SWEEP_HZ[:, None, None], np.random.default_rng(lines), np.eye(lines)
    far, near, reflected = rng.normal(size=(3, lines, lines, 2)) @ [1, 1j]
    lengths_m = length_m * np.linspace(1, 1.2, lines)[:, None]
    through = np.exp(-(2.6e-6 * np.sqrt(hz) * (1 + 1j) + 2j * np.pi * hz / 2e8) * lengths_m)
    through = through * (own + 5e-9 * hz * far * (1 - own))
    ends = near_end * hz**0.75 * (near + near.T) * (1 - own) + 0.05 * reflected * own
    return np.block([[ends, through.transpose(0, 2, 1)], [through, ends]])


def network(s, ohm=100.0):
    return skrf.Network(frequency=skrf.Frequency.from_f(SWEEP_HZ, unit="hz"), s=s, z0=ohm)


def written(net, form="ri"):
    text = net.write_touchstone("a", return_string=True, form=form)
    return InputFile(f"a.s{net.nports}p", text.encode())


def read(file, ports=None, line_count=None):
    return read_coupling(file, 4312.5, 512, np.arange(33, 256), None, ports, line_count)


def relative(gains):
    return gains / np.diagonal(gains, axis1=1, axis2=2)[:, :, None]


def renumbered(s, order):
    return s[:, order][:, :, order]


S = scattering(3)
DOWN, UP = relative(S[:, 3:, :3]), relative(S[:, :3, 3:])


@pytest.mark.parametrize(("ohm", "form"), [(100, "ri"), (50, "db"), (135, "ma")])
@pytest.mark.parametrize(
    ("order", "words"),
    [([0, 1, 2, 3, 4, 5], "ports 1-3 to ports 4-6"), ([0, 3, 1, 4, 2, 5], "1, 3, 5 to ports 2, 4, 6")],
)
def test_the_lines_are_found_and_renormalised(order, words, ohm, form):
    net = network(renumbered(S, order))
    net.renormalize(ohm)
    coupling = read(written(net, form))
    np.testing.assert_allclose(coupling.relative, DOWN, rtol=1e-6)
    assert words in coupling.notes[0]
    assert "inferred" in coupling.notes[1]
    gain = np.polyval(coupling.direct_taps[2][::-1], np.exp(-2j * np.pi * SWEEP_HZ[8:54] / 2.208e6))
    np.testing.assert_allclose(abs(gain), abs(S[8:54, 5, 2]), rtol=0.01)


def test_ports_choose_the_direction_and_the_lines():
    file = written(network(S))
    np.testing.assert_allclose(read(file, [4, 5, 6, 1, 2, 3]).relative, UP, rtol=1e-6)
    some = read(file, [3, 1, 6, 4])
    np.testing.assert_allclose(some.relative, renumbered(DOWN, [2, 0]), rtol=1e-6)
    assert "Warning" not in " ".join(some.notes)
    assert "line 1 is weaker than its crosstalk" in " ".join(read(file, [1, 2, 5, 4]).notes)


@pytest.mark.parametrize("ohm", [50, 60])
def test_single_wires_give_the_differential_mode_of_scikit_rf(ohm):
    # Each wire is a line here, so much of the signal changes its mode.
    wires, mixed = network(scattering(4), 50), network(scattering(4), 50)
    mixed.se2gmm(p=4)
    wires.renormalize(ohm)
    coupling = read(written(wires), range(1, 9))
    np.testing.assert_allclose(coupling.relative, relative(mixed.s[:, 2:4, :2]), rtol=1e-6)
    assert "taken as a single wire" in coupling.notes[1]


def test_the_binder_or_the_reference_says_what_eight_ports_are():
    for ohm, line_count, expected in [(100, None, 4), (50, None, 2), (50, 4, 4), (100, 2, 2), (100, 3, 4)]:
        assert read(written(network(scattering(4), ohm)), range(1, 9), line_count).line_count == expected


@pytest.mark.parametrize(("blank", "form"), [(0, "ri"), (1, "db")])
def test_an_analyser_may_send_one_way_only(blank, form):
    s = S.copy()
    s[:, :, 3:] = blank
    np.testing.assert_allclose(read(written(network(s), form)).relative, DOWN, rtol=1e-6)
    assert "no reflections for some ports" in " ".join(read(written(network(s, 50), form)).notes)


def test_more_ports_than_a_channel_may_have():
    s = scattering(17, near_end=1e-8)
    np.testing.assert_allclose(read(written(network(s))).relative, relative(s[:, 17:, :17]), rtol=1e-6)


@pytest.mark.parametrize(
    ("s", "ports", "message"),
    [
        (scattering(2, length_m=30e3), None, "does not show which ports"),
        (renumbered(S, [0, 3, 1, 2, 4, 5]), None, "does not show which ports"),
        (scattering(1), None, "has 2 ports, but a binder needs two for each of at least two lines"),
        (S[:, :5, :5], None, "has 5 ports"),
        (S, [1, 4], "at least two lines"),
        (S, [1, 2, 3, 4, 5], "as many receivers"),
        (S, [1, 2, 4, 4], "different ports from 1 to 6"),
        (S, [1, 2, 4, 7], "different ports from 1 to 6"),
    ],
)
def test_unclear_ports_are_refused(s, ports, message):
    with pytest.raises(InputError, match=message):
        read(written(network(s)), ports)


def test_too_many_ports():
    with pytest.raises(InputError, match="has 200 ports, over the limit of 192"):
        read(InputFile("a.s200p", b"# Hz S RI R 50\n1 0 0\n"))
