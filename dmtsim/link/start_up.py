"""Start-up as a whole: the receiver that carries the most once its margin has been proved."""

from dataclasses import replace
from itertools import islice

from dmtsim.arrays import FloatArray
from dmtsim.link.loading import Loaded, load
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.link.protection import protecting, taps_within_protection
from dmtsim.link.training import TrainedChannel, trained_channels
from dmtsim.modem.bit_table import allocate

_RUNNERS_UP = 3  # each costs about as much as all the rest of the start-up
_CLEAR_WIN = 1.015  # a runner-up that promises less is not worth its training and its margin test
_CLEAR_WIN_OF_FEWER_TAPS = 1.005  # as training itself asks of a shorter equalizer


def train_channel(plan: StartUp) -> TrainedChannel:
    """Training ranks receivers by their SNR. Where loading then takes bits, another may lose fewer."""
    best = _best_receiver(plan, 0.0)
    assert best
    if (taps := best.plan.training.equalizer.taps) == plan.training.equalizer.taps:
        return best
    note = (
        f"Limited to {taps} taps the equalizer leaves more rate, once the margin and any `coding.inp` are "
        "provided for. `equalizer.taps` in the results gives the length in use."
    )
    return replace(best, plan=plan, notes=(*best.notes, note))


def _best_receiver(plan: StartUp, bits_to_beat: float) -> TrainedChannel | None:
    """None if its SNR does not promise more than so many bits."""

    def could_win(snr: FloatArray) -> bool:
        return _promised_bits(best, snr) > _CLEAR_WIN * max(_bits(best), bits_to_beat)

    candidates, equalizer = trained_channels(plan, could_win), plan.training.equalizer
    best: TrainedChannel = next(candidates)
    if not plan.training.aim.goal.follows_snr:
        return best
    if bits_to_beat and _promised_bits(best, best.training.snr) <= _CLEAR_WIN * bits_to_beat:
        return None
    # A shorter equalizer draws an impulse out less, and may leave less that the tones share.
    shorter = [taps_within_protection(best, plan.training.aim.plan.promised_inp)]
    if _loaded(best).was_corrected and could_win(best.training.snr):
        shorter.append(-(-equalizer.taps // 2) * (equalizer.taps > 1))
        for other in islice(candidates, _RUNNERS_UP):
            best = max(best, other, key=_bits)
    if equalizer.kind == "none" or equalizer.own_teq or equalizer.own_per_tone:
        return best
    for taps in sorted(set(filter(None, shorter)), reverse=True):
        limited = replace(plan, training=replace(plan.training, equalizer=replace(equalizer, taps=taps)))
        rival = _best_receiver(limited, max(_bits(best), bits_to_beat))
        if rival and _bits(rival) > _CLEAR_WIN_OF_FEWER_TAPS * _bits(best):
            best = rival
    return best


def _bits(trained: TrainedChannel) -> float:
    return _loaded(trained).table.payload_bits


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
