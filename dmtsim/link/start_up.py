"""Start-up as a whole: the receiver that carries the most once its margin has been proved."""

from dataclasses import replace
from itertools import islice

from dmtsim.arrays import FloatArray
from dmtsim.link.loading import Loaded, load
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.link.protection import protecting, taps_within_protection
from dmtsim.link.training import TrainedChannel, trained_channels
from dmtsim.modem.bit_table import allocate

_RUNNERS_UP = 5
_CLEAR_WIN = 1.015  # a runner-up that promises less is not worth its training and its margin test
_SHORTENED = (
    "A longer equalizer would draw an impulse out into one more symbol, and protecting that symbol would "
    "cost more than the taps gain; `equalizer.taps` in the results gives the length in use."
)


def train_channel(plan: StartUp) -> TrainedChannel:
    best, aim, equalizer = _best_receiver(plan), plan.training.aim, plan.training.equalizer
    taps = taps_within_protection(best, aim.plan.promised_inp)
    if not (taps and aim.goal.follows_snr) or equalizer.own_teq or equalizer.own_per_tone:
        return best
    other = train_channel(
        replace(plan, training=replace(plan.training, equalizer=replace(equalizer, taps=taps)))
    )
    if _loaded(other).table.payload_bits <= _loaded(best).table.payload_bits:
        return best
    return replace(other, plan=plan, notes=tuple(dict.fromkeys([*other.notes, _SHORTENED])))


def _best_receiver(plan: StartUp) -> TrainedChannel:
    """Training ranks receivers by their SNR. Where the margin test takes bits, the next may lose fewer."""

    def could_win(snr: FloatArray) -> bool:
        return _promised_bits(best, snr) > _CLEAR_WIN * _loaded(best).table.payload_bits

    candidates = trained_channels(plan, could_win)
    best: TrainedChannel = next(candidates)
    if plan.training.aim.goal.follows_snr and _loaded(best).was_corrected and could_win(best.training.snr):
        for other in islice(candidates, _RUNNERS_UP):
            best = max(best, other, key=lambda each: _loaded(each).table.payload_bits)
    return best


def _showtime(trained: TrainedChannel) -> Showtime:
    """The loading that training aims at."""
    aim = trained.plan.training.aim
    mapping = "gray" if aim.goal.even_sizes else "adsl"
    return Showtime(aim.goal, mapping, aim.plan, trained.plan.transform, (), (), 0.0, 0)


def _loaded(trained: TrainedChannel) -> Loaded:
    return load(trained, _showtime(trained))


def _promised_bits(trained: TrainedChannel, snr: FloatArray) -> float:
    """By this SNR alone, before the margin test."""
    showtime = protecting(trained, _showtime(trained))
    return allocate(snr, trained.profile, showtime.goal, showtime.plan).payload_bits
