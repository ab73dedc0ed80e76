"""Loading lines that disturb each other, until every table has its margin under all the others' tables.

Training heard the neighbours at their nominal PSD. Loading then raises or lowers each tone and leaves some
empty, which changes the crosstalk. So the lines load again in turn, as modems do by bit swaps. Each takes
training's SNR, with the change of the crosstalk worked out from the couplings. Whole bits can keep such turns
from ever settling, so in the last turn no tone may rise, and then no line can harm one that went before it.
At the end, each line's margin is tested in the crosstalk of the others' final tables.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.binder.line_loader import LineLoader
from dmtsim.binder.neighbours import Crosstalk
from dmtsim.binder.spectra import capped, nominal_w_hz
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.link.start_up.finishing import Started

_MOST_TURNS = 4  # on two identical lines, the hardest case, twelve turns gain under 0.2% of the rate more
_MOST_TESTS = 3  # at the last of so many margin tests, a line that fails may no longer raise any tone
# Under a timeline, the lines' bit swaps together may raise a neighbour's noise by about this share, 0.2 dB.
_SWAP_SHARE = 0.05


def settled(crosstalk: Crosstalk, lines: Sequence[Started]) -> list[Started]:
    """The lines with their final tables, each among the others' final signals."""
    nominal = nominal_w_hz([each.trained.profile for each in lines]).T
    loaders = [LineLoader(each, crosstalk, line, nominal) for line, each in enumerate(lines)]
    for tests in range(1, _MOST_TESTS + 1):
        _take_turns(crosstalk, loaders)
        senders = [each.sender() for each in loaders]
        sent_w_hz = np.array([each.sent_w_hz for each in loaders])
        tested = [each.tested(senders, sent_w_hz, is_last=tests == _MOST_TESTS) for each in loaders]
        if all(tested):
            break
    final = [each for each in tested if each]
    return _considerate(crosstalk, final, nominal) if final[0].showtime.timeline else final


def _take_turns(crosstalk: Crosstalk, loaders: Sequence[LineLoader]) -> None:
    sent_w_hz = np.array([each.sent_w_hz for each in loaders])
    lines, tones = np.indices(sent_w_hz.shape)

    def turn(may_rise: np.ndarray) -> bool:
        """Whether any line has loaded again. `may_rise` has a truth value for each tone of each line."""
        changed = False
        for number, loader in enumerate(loaders):
            stop_if_cancelled()
            changed |= loader.load(sent_w_hz, may_rise[number])
            sent_w_hz[number] = loader.sent_w_hz
        return changed

    for _ in range(_MOST_TURNS):
        changed = turn(np.ones(sent_w_hz.shape, bool))
        if crosstalk.vectoring:  # the signals that cancel the crosstalk count towards a line's power
            for loader, wire_w_hz in zip(loaders, crosstalk.vectoring.sent_w_hz(sent_w_hz.T).T, strict=True):
                changed |= loader.keep_power(wire_w_hz)
        if not changed:
            return
    # The line that raises a tone last keeps its bits there. Each tone has another such line, for fairness.
    turn(np.asarray(lines < tones % len(loaders)))
    turn(np.zeros(sent_w_hz.shape, bool))


def _considerate(crosstalk: Crosstalk, lines: Sequence[Started], nominal: FloatArray) -> list[Started]:
    """The lines, with limits that keep a bit swap from raising the tones on which it would harm a neighbour.

    Otherwise each swap would call for the neighbour's, without end, and all lines would lose margin.
    """
    is_loaded = np.array([each.loaded.table.bits > 0 for each in lines])
    noise_w_hz = nominal / np.array([each.trained.snr for each in lines])
    # (victim, disturber, tones): the share of the victim's noise that a gain of one causes.
    shares = crosstalk.power_gains * nominal * (is_loaded / noise_w_hz)[:, None]
    # A weak disturber may take an equal part of the allowance, and is not held to the strong ones' rise.
    weights = np.minimum(shares.sum(axis=1, keepdims=True), len(lines) * shares).max(axis=0)
    rises, limited = _SWAP_SHARE / np.maximum(weights, np.finfo(np.float32).tiny), []
    for started, rise in zip(lines, rises, strict=True):
        lock, profile = started.lock, started.trained.profile
        profile = capped(profile, np.minimum(started.loaded.table.gains + rise, profile.max_gains))
        trained, clocked, cautious = (
            replace(each, profile=profile) for each in (started.trained, lock.trained, lock.cautious)
        )
        limited.append(
            replace(started, trained=trained, lock=replace(lock, trained=clocked, cautious=cautious))
        )
    return limited
