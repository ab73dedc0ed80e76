"""A binder's channel matrices between 100 ohm terminations, from a Touchstone file."""

from collections.abc import Sequence

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.levels import LINE_OHM
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.limits import MAX_COUPLING_PORTS, MAX_COUPLING_TEXT_BYTES, MAX_LINES
from dmtsim.readers.pairing import Ports, differential_gain
from dmtsim.readers.touchstone import Network, checked_text, parse_network

_HOW_TO_NAME = "list the transmitters' ports and then the receivers' in `ports`, as in [1, 2, 3, 4]"
_LOW_SHARE = 0.1  # of the sweep's points; at this low end, crosstalk is at its weakest and a line's gain best
_CLEAR_LEAD = 10.0  # a power ratio of 10 dB, by which a line must stand out; a binder's lead is 30 dB or more
_MOST_RISE = 2.0  # a power ratio of 3 dB: room for the ripple of a mismatched line, whose gain does not rise
_WIRE_BELOW_OHM = 0.75 * LINE_OHM  # halfway between the usual references of a wire and of a pair


def read_network_matrices(
    file: InputFile, ports: Sequence[int] | None, line_count: int | None
) -> tuple[FloatArray, ComplexArray, list[str]]:
    """Rising frequencies, (frequencies, victim, disturber) matrices, and notes on what was assumed."""
    if len(file.data) > MAX_COUPLING_TEXT_BYTES:
        raise InputError(
            f"{file.name}: larger than the limit of {MAX_COUPLING_TEXT_BYTES // 2**20} MiB for a Touchstone "
            "file; export fewer frequencies, or save the matrices as .npz or .mat"
        )
    network = parse_network(file.name, checked_text(file, MAX_COUPLING_PORTS))
    used = _found_ports(network) if ports is None else _given_ports(network, ports)
    is_single_ended, guesses = (False, []) if ports is None else _are_wires(network, used, line_count)
    if (lines := len(used) // (4 if is_single_ended else 2)) > MAX_LINES:
        raise InputError(
            f"{file.name}: these ports make {lines} lines, over the limit of {MAX_LINES}; choose some of "
            "them with `ports`"
        )
    s, notes = network.between_line_terminations(used, is_single_ended)
    if is_single_ended:
        ends = np.arange(len(used)).reshape(2, lines, 2).tolist()
        gains = [[differential_gain(s, (*near, *far)) for near in ends[0]] for far in ends[1]]
        matrices = np.moveaxis(np.array(gains), 2, 0)
    else:
        matrices = s[:, lines:, :lines]
    half = len(used) // 2
    taken = (
        f"The {lines} lines run from ports {_listed(used[:half])} to ports {_listed(used[half:])}"
        f"{', with a port for each wire' * is_single_ended}, between terminations of {LINE_OHM:g} ohm."
    )
    if ports is None:
        guesses.append(
            "These ports were inferred from the measurement, with each port as one end of a pair, and with "
            "the transmitter at each line's lower port. Set `ports` for the other direction, or if each port "
            "is a single wire."
        )
    else:
        guesses += _doubts(matrices)
    return network.frequency_hz, matrices, [taken, *guesses, *notes]


def _given_ports(network: Network, ports: Sequence[int]) -> Ports:
    count = network.s.shape[1]
    if len(ports) < 4 or len(ports) % 2 or len(set(ports) & set(range(1, count + 1))) != len(ports):
        raise InputError(
            f"{network.name}: `ports` must be different ports from 1 to {count}, for at least two lines: the "
            f"transmitters' and then as many receivers', not {list(ports)}"
        )
    return tuple(port - 1 for port in ports)


def _are_wires(network: Network, used: Ports, line_count: int | None) -> tuple[bool, list[str]]:
    """Whether each port is one wire. Eight ports may be two pairs of wires, or four balanced lines."""
    if len(used) % 4 or len(used) == 4:
        return False, []
    if line_count is not None and len(used) in (2 * line_count, 4 * line_count):
        return len(used) == 4 * line_count, []
    reference_ohm = float(np.median(network.reference_ohm[:, used].real))
    are_wires = reference_ohm < _WIRE_BELOW_OHM
    return are_wires, [
        f"Each port is taken as {'a single wire' if are_wires else 'one end of a pair'}, since the file's "
        f"reference is {reference_ohm:g} ohm. To decide that yourself, list exactly two ports, or four, for "
        "each line of the binder."
    ]


def _found_ports(network: Network) -> Ports:
    """Each line's lower port, and then its other one. A line joins two ports that hear each other best."""
    count = network.s.shape[1]
    if count < 4 or count % 2:
        raise InputError(
            f"{network.name}: has {count} ports, but a binder needs two for each of at least two lines"
            + f"; {_HOW_TO_NAME}" * (count > 4)
        )
    # An analyser that sends one way only writes zeros for the other way, which are ones in a file of dB.
    power = np.where(
        (network.s == 1).all(axis=0) & (network.s[0].diagonal() == 1).any(), 0, abs(network.s) ** 2
    )
    low, high = (np.maximum(each, each.T) for each in (_at_low_end(power), power[len(power) // 2 :].mean(0)))
    np.fill_diagonal(low, 0)
    port, partner = np.arange(count), low.argmax(axis=1)
    stands_out = low[port, partner] > _CLEAR_LEAD * np.sort(low, axis=1)[:, -2]
    # On a long loop the neighbour may be louder than the far end, but then it grows louder with frequency.
    does_not_rise = high[port, partner] <= _MOST_RISE * low[port, partner]
    near = port[port < partner]
    # Only the two usual numberings say which ends of different lines lie together.
    is_usual = np.array_equal(near, port[: count // 2]) or np.array_equal(partner, port ^ 1)
    if not (np.all(stands_out & does_not_rise & (partner[partner] == port)) and is_usual):
        raise InputError(
            f"{network.name}: the measurement does not show which ports are the transmitters and receivers "
            f"of each line; {_HOW_TO_NAME}. If each port is a single wire, list both wires of each end"
        )
    return (*near.tolist(), *partner[near].tolist())


def _doubts(matrices: ComplexArray) -> list[str]:
    """A warning if the given ports seem to join the transmitter of one line to the receiver of another."""
    power = _at_low_end(abs(matrices) ** 2)
    is_weak = (power.diagonal() < power.max(axis=0)) & (power.diagonal() < power.max(axis=1))
    if not is_weak.any():
        return []
    return [
        f"Warning: even at the lowest frequencies, line {is_weak.argmax() + 1} is weaker than its crosstalk; "
        "check that `ports` lists the receivers in the same order as the transmitters."
    ]


def _at_low_end(power: np.ndarray) -> FloatArray:
    return power[: max(1, round(_LOW_SHARE * len(power)))].mean(axis=0)


def _listed(ports: Ports) -> str:
    if len(ports) > 2 and np.all(np.diff(ports) == 1):
        return f"{ports[0] + 1}-{ports[-1] + 1}"
    return ", ".join(str(port + 1) for port in ports)
