"""The insertion gain between 100 ohm terminations, from a Touchstone file."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.levels import LINE_OHM
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.limits import MAX_PORTS
from dmtsim.readers.pairing import Ports, differential_gain, find_pairing
from dmtsim.readers.table import Table
from dmtsim.readers.text import plain_text
from dmtsim.readers.touchstone_syntax import SUFFIX, CheckedText, check_touchstone

_OPTION_LINE = re.compile(
    r"^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syzgh][ \t]+(db|ma|ri)\b", re.IGNORECASE | re.MULTILINE
)
_HOW_TO_NAME = "give the near pair and then the far pair beside `file`, as in ports: [1, 3, 2, 4]"
_BLANK = 1e-9


def is_touchstone(file: InputFile) -> bool:
    return bool(SUFFIX.search(file.name) or _OPTION_LINE.search(plain_text(file)))


def read_touchstone(file: InputFile, ports: tuple[int, ...] | None = None) -> tuple[Table, list[str]]:
    """A table of frequency, real and imaginary part, and notes on what was taken.

    `ports` count from 1: two balanced ones, from and to, or four single-ended ones, the near pair first.
    """
    checked = checked_text(file, MAX_PORTS)
    used = _ports_in_use(file.name, ports, checked.port_count)
    network = parse_network(file.name, checked)
    frequency_hz = network.frequency_hz
    s, notes = network.between_line_terminations(used, is_single_ended=len(used) == 4)
    if len(used) == 2:
        gain, taken = s[:, 1, 0], f"The channel is S{used[1] + 1}{used[0] + 1}"
        notes.insert(0, f"{taken}, converted to a source and a load of {LINE_OHM:g} ohm.")
    else:
        gain, more = _of_four_ports(file.name, frequency_hz, s, used, is_given=ports is not None)
        notes = more + notes
    values = np.column_stack([frequency_hz, gain.real, gain.imag])
    return Table(file.name, values, ("frequency_hz", "real", "imag")), notes


def _ports_in_use(name: str, ports: tuple[int, ...] | None, count: int) -> Ports:
    if ports is None:
        if count not in (2, 4):
            raise InputError(
                f"{name}: has {count} ports, not those of a 2-port or 4-port line; {_HOW_TO_NAME}"
            )
        return tuple(range(count))
    if len(ports) not in (2, 4) or len(set(ports) & set(range(1, count + 1))) != len(ports):
        raise InputError(
            f"{name}: `ports` must be two or four different ports from 1 to {count}, not {list(ports)}"
        )
    return tuple(port - 1 for port in ports)


def checked_text(file: InputFile, max_ports: int) -> CheckedText:
    """The file's text, once it is known to be well formed and scikit-rf is there to parse it."""
    try:
        import skrf.io.touchstone  # noqa: F401
    except ImportError:
        raise InputError(
            f"{file.name}: Touchstone files need scikit-rf; install it with pip install 'dmtsim[touchstone]'"
        ) from None
    return check_touchstone(file.name, plain_text(file), max_ports)


@dataclass(frozen=True, eq=False)
class Network:
    """A file's S matrices, (frequencies, ports, ports), at the file's own reference impedances."""

    name: str
    frequency_hz: FloatArray
    s: ComplexArray
    reference_ohm: ComplexArray  # (frequencies, ports)
    wave_definition: str
    notes: tuple[str, ...]

    def between_line_terminations(self, used: Ports, is_single_ended: bool) -> tuple[ComplexArray, list[str]]:
        """The S matrices of the ports in use, and notes. Any other port keeps its own termination."""
        from skrf.network import renormalize_s

        s, file_ohm = self.s[:, used][:, :, used], self.reference_ohm[:, used]
        # A pair of wires at 50 ohm each is a differential port at 100 ohm.
        line_ohm = LINE_OHM / 2 if is_single_ended else LINE_OHM
        notes = _fill_unmeasured(self.name, s, is_renormalised=bool((file_ohm != line_ohm).any()))
        with _as_input_errors(self.name):
            return renormalize_s(s, file_ohm, line_ohm, s_def_old=self.wave_definition), [*self.notes, *notes]


def parse_network(name: str, checked: CheckedText) -> Network:
    from skrf import network
    from skrf.io.touchstone import Touchstone

    # The bare parser, since skrf.Network(file) first tries to unpickle the file.
    stream = io.StringIO(checked.text)
    stream.name = "line.ts"
    with _as_input_errors(name):
        parsed = Touchstone(stream)
        frequency_hz, s = parsed.get_sparameter_arrays()
        if checked.port_count > 2 and set(parsed.port_modes) != {"S"}:
            raise InputError(
                f"{name}: holds mixed-mode data; export the differential part as a 2-port file, or with two "
                "ports for each line of a binder"
            )
        file_ohm, notes = np.array(parsed.z0), []
        if checked.parameter != "s":
            # scikit-rf itself would scale every kind of normalised parameter as it does Z.
            to_s = getattr(network, f"{checked.parameter}2s")
            s = to_s(s, np.ones_like(file_ohm) if checked.is_normalised else file_ohm)
            notes.append(f"The file's {checked.parameter.upper()} parameters were converted to S parameters.")
    return Network(name, frequency_hz, s, file_ohm, parsed.s_def or "power", tuple(notes))


@contextmanager
def _as_input_errors(name: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # scikit-rf has no error class of its own
        raise InputError(
            f"{name}: its values cannot be read as network parameters ({error}); export it again"
        ) from error


def _fill_unmeasured(name: str, s: ComplexArray, is_renormalised: bool) -> list[str]:
    """An analyser that sends one way only writes zeros for the rest, and renormalising needs them all."""
    # In a file of dB, a zero is a gain of one.
    is_one = (s == 1).all(axis=0)
    is_blank = (abs(s) < _BLANK).all(axis=0) | (is_one & is_one.diagonal().any())
    if (is_blank | np.eye(len(is_blank), dtype=bool)).all():
        raise InputError(f"{name}: holds no transmission between these ports; measure S21 too")
    assumed = []
    if (one_way := is_blank & ~is_blank.T).any():
        s[:, one_way] = s.transpose(0, 2, 1)[:, one_way]
        assumed.append("the same gain in both directions")
    reflections = is_blank.diagonal()
    if len(reflections) == 2 and reflections.sum() == 1 and (assumed or is_renormalised):
        missing = int(reflections.argmax())
        s[:, missing, missing] = s[:, 1 - missing, 1 - missing]
        assumed.append(
            "the same reflection at both ends, which is not true with a bridged tap or a change of gauge"
        )
    notes: list[str] = []
    if assumed:
        notes.append(f"Part of the matrix was not measured, so symmetry is assumed: {' and '.join(assumed)}.")
    if len(reflections) > 2 or reflections.all():
        s[:, is_blank & is_blank.T] = 0
        if is_renormalised and reflections.any():
            lacks = "no reflections (S11, S22)" if reflections.all() else "no reflections for some ports"
            notes.append(
                f"Warning: the file holds {lacks}, so the line's impedance is taken to "
                f"equal the analyser's. If it differs, the gain between {LINE_OHM:g} ohm terminations may "
                "be off by a dB or more; measure S11 too."
            )
    return notes


def _of_four_ports(
    name: str, frequency_hz: FloatArray, s: ComplexArray, used: Ports, is_given: bool
) -> tuple[ComplexArray, list[str]]:
    found = find_pairing(frequency_hz, s)
    pairing = (0, 1, 2, 3) if is_given else found
    if pairing is None:
        raise InputError(
            f"{name}: the measurement does not show which ports are one end of the line; {_HOW_TO_NAME}"
        )

    def described(ports: Ports) -> str:
        return "from ports {} and {} to ports {} and {}".format(*(used[port] + 1 for port in ports))

    gain = differential_gain(s, pairing)
    note = (
        f"The channel is the differential gain Sdd21 {described(pairing)}, converted to a source and a load "
        f"of {LINE_OHM:g} ohm."
    )
    if not is_given:
        return gain, [f"{note} These ports were inferred from the measurement; set `ports` to choose others."]
    if found is not None and not np.allclose(abs(gain), abs(differential_gain(s, found)), rtol=0.05):
        return gain, [note, f"Warning: the measurement looks like a line {described(found)}; check `ports`."]
    return gain, [note]
