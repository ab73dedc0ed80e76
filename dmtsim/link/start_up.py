"""Start-up as a whole: the receiver that carries the most once its margin has been proved."""

from dataclasses import replace
from itertools import islice

from dmtsim.arrays import FloatArray
from dmtsim.link.loading import SMALL_TABLE_BITS, Loaded, has_its_margin, load
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.link.protection import protecting, taps_within_protection
from dmtsim.link.training import TrainedChannel, trained_channels
from dmtsim.modem.bit_table import allocate

# Each costs about as much as all the rest of the start-up. Among few tones, receivers with the same SNR can
# differ by a tenth in what the margin test leaves them.
_RUNNERS_UP, _RUNNERS_UP_IF_SMALL = 3, 8
_NOTABLY_SHARED = 0.03  # of a tone's error; less does no harm beyond its power, with any code
_CLEAR_WIN = 1.015  # a runner-up that promises less is not worth its training and its margin test
_CLEAR_WIN_OF_FEWER_TAPS = 1.005  # as training itself asks of a shorter equalizer


def train_channel(plan: StartUp) -> TrainedChannel:
    best = _best_receiver(plan, None)
    if (taps := best.plan.training.equalizer.taps) == plan.training.equalizer.taps:
        return best
    note = (
        f"Limited to {taps} taps the equalizer leaves more rate, once the margin and any `coding.inp` are "
        "provided for. `equalizer.taps` in the results gives the length in use."
    )
    return replace(best, plan=plan, notes=(*best.notes, note))


def _best_receiver(plan: StartUp, longer: TrainedChannel | None) -> TrainedChannel:
    """The best with at most the plan's taps, or else the `longer` one that was found before.

    Training ranks receivers by their SNR. The margin test then takes bits for what their tones share, and the
    framing for the symbols into which they draw an impulse out. Another delay, or fewer taps, may lose less.
    """

    def could_win(snr: FloatArray) -> bool:
        return _promised_bits(own, snr) > _CLEAR_WIN * max(_bits(each) for each in (*tried, longer) if each)

    candidates, equalizer = trained_channels(plan, could_win), plan.training.equalizer
    own: TrainedChannel = next(candidates)
    tried: list[TrainedChannel] = []
    if not plan.training.aim.goal.follows_snr:
        return own
    if longer and not could_win(own.training.snr):
        return longer
    tried.append(own)
    shorter = [taps_within_protection(own, plan.training.aim.plan.promised_inp)]
    if _loaded(own).shared_share > _NOTABLY_SHARED and could_win(own.training.snr):
        is_small = _loaded(own).table.bits.sum() < SMALL_TABLE_BITS
        runners_up = _RUNNERS_UP_IF_SMALL if is_small else _RUNNERS_UP
        for other in islice(candidates, runners_up // 2 if longer else runners_up):
            tried.append(other)  # at once, so that the next must beat it too
        if (longest := max(each.training.demodulator.taps for each in tried)) > 1:
            shorter.append(-(-longest // 2))
    best = max(tried, key=_bits)
    if longer and _bits(best) <= _CLEAR_WIN_OF_FEWER_TAPS * _bits(longer):
        best = longer
    if equalizer.kind != "none" and not (equalizer.own_teq or equalizer.own_per_tone):
        for taps in sorted(set(filter(None, shorter)), reverse=True):
            training = replace(plan.training, equalizer=replace(equalizer, taps=taps))
            best = _best_receiver(replace(plan, training=training), best)
    return best


def _bits(trained: TrainedChannel) -> float:
    """That it carries with the margin that was asked for."""
    table = _loaded(trained).table
    return table.payload_bits * has_its_margin(table, trained.plan.training.aim.goal)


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
