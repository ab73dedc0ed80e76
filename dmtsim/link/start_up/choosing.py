"""Choosing among trained receivers: the one that carries the most once its margin has been tested."""

from dataclasses import replace
from itertools import islice

from dmtsim.arrays import FloatArray
from dmtsim.link.notes import note
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.link.start_up.loading import SMALL_TABLE_BITS, Loaded, has_its_margin, load
from dmtsim.link.start_up.protection import protecting, taps_within_protection
from dmtsim.link.start_up.training import TrainedChannel, trained_channels
from dmtsim.modem.bit_table import allocate

# How many receivers are tried after the best. Each costs about as much as all the rest of the start-up, so
# the number is just enough for the five best of the trial in modem/timing.py.
_RUNNERS_UP = 4
# Runners-up are tried only if, on some tone, more than this fraction of the error power comes from a
# disturbance that is common to many tones. A smaller fraction does no more harm than independent noise of the
# same power. The value is tuned.
_NOTABLY_SHARED = 0.03
# A runner-up is trained and tested only if its SNR promises this many times the best rate so far. A round
# choice.
_CLEAR_WIN = 1.015
# A shorter equalizer must carry this many times the rate of the longer one to replace it. `_CLEAR_GAIN_SHARE`
# in modem/training.py asks for the same 0.5%.
_CLEAR_WIN_OF_FEWER_TAPS = 1.005


def train_channel(plan: StartUp) -> TrainedChannel:
    """The costly first half of setting up a link. `set_up` is the second."""
    best = _redesigned(_best_receiver(plan, None))
    if (taps := best.plan.training.equalizer.taps) == plan.training.equalizer.taps:
        return best
    return replace(best, plan=plan, notes=(*best.notes, note("fewer-taps-leave-more", taps=taps)))


def _best_receiver(plan: StartUp, longer: TrainedChannel | None) -> TrainedChannel:
    """The best receiver with at most the plan's taps, or else the `longer` one that was found before.

    Training ranks receivers by their SNR. Two things take bits away afterwards: the margin test, for errors
    that many tones share, and the framing, because a long equalizer spreads an impulse over more symbols.
    A receiver with another delay or fewer taps may lose less, so some of those are tried too.
    """

    def could_win(snr: FloatArray) -> bool:
        return _promised_bits(own, snr) > _CLEAR_WIN * max(_bits(each) for each in (*tried, longer) if each)

    candidates, equalizer = trained_channels(plan, could_win), plan.training.equalizer
    own: TrainedChannel = next(candidates)
    tried: list[TrainedChannel] = []
    if not plan.training.aim.goal.follows_snr:
        return own
    if longer and not could_win(own.snr):
        return longer
    tried.append(own)
    shorter = [taps_within_protection(own, plan.training.aim.plan.promised_inp)]
    if _loaded(own).shared_share > _NOTABLY_SHARED and could_win(own.snr):
        # With a small bit table all are tried, since there a receiver that promises a tenth less can still
        # carry the most after the margin test.
        if _loaded(own).table.bits.sum() >= SMALL_TABLE_BITS:
            candidates = islice(candidates, _RUNNERS_UP // 2 if longer else _RUNNERS_UP)
        for other in candidates:
            tried.append(other)  # one by one, so that the next runner-up must beat this one too
        if (longest := max(each.demodulator.taps for each in tried)) > 1:
            shorter.append(-(-longest // 2))
    best = max(tried, key=_bits)
    if longer and _bits(best) <= _CLEAR_WIN_OF_FEWER_TAPS * _bits(longer):
        best = longer
    if equalizer.kind != "none" and not (equalizer.own_teq or equalizer.own_per_tone):
        for taps in sorted(set(filter(None, shorter)), reverse=True):
            training = replace(plan.training, equalizer=replace(equalizer, taps=taps))
            best = _best_receiver(replace(plan, training=training), best)
    return best


def _redesigned(best: TrainedChannel) -> TrainedChannel:
    """The TEQ designed again at its delay from a longer burst, if that carries clearly more; or else `best`.

    An error in the estimated response can leave interference that is too weak to lower the SNR. Many tones
    share it, though, so the margin test takes bits away for it.
    """
    plan, training = best.plan, best.plan.training
    if not (training.symbols and best.demodulator.teq.size > 1 and training.aim.goal.follows_snr):
        return best
    to_beat = _CLEAR_WIN * _bits(best)
    if _loaded(best).shared_share <= _NOTABLY_SHARED or _promised_bits(best, best.snr) <= to_beat:
        return best
    equalizer = replace(training.equalizer, delay=best.demodulator.delay)
    careful = replace(plan, training=replace(training, equalizer=equalizer, has_long_burst=True))
    other = next(trained_channels(careful, lambda _: False))
    return replace(other, plan=plan) if _bits(other) > to_beat else best


def _bits(trained: TrainedChannel) -> float:
    """The payload bits per symbol, or zero if the margin that was asked for is not reached."""
    table = _loaded(trained).table
    return table.payload_bits * has_its_margin(table, trained.plan.training.aim.goal)


def _showtime(trained: TrainedChannel) -> Showtime:
    """The loading that training aims at."""
    aim = trained.plan.training.aim
    mapping = "gray" if aim.goal.even_sizes else "adsl"
    return Showtime(aim.goal, mapping, aim.plan, trained.plan.transform, key=0)


def _loaded(trained: TrainedChannel) -> Loaded:
    return load(trained, _showtime(trained))


def _promised_bits(trained: TrainedChannel, snr: FloatArray) -> float:
    """The payload bits a symbol that this SNR would give, before the margin test."""
    showtime = protecting(trained, _showtime(trained))
    return allocate(snr, trained.profile, showtime.goal, showtime.plan).payload_bits
