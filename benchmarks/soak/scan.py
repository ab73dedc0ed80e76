"""An exhaustive scan of the delay that shares neither the search's range nor its sliding moments."""

import numpy as np

import dmtsim
from benchmarks.soak.dice import Keys
from dmtsim.link.start_up.training import trained_channels
from dmtsim.modem.equalizers import PASS_THROUGH, TEQ_COSTS
from dmtsim.modem.receiver import Demodulator
from dmtsim.modem.sounder import Sounder
from dmtsim.modem.training import Trainer
from dmtsim.modem.transmitter import Transmitter

_SAMPLES, _LEAST_SYMBOLS = 70_000, 24
_MOST_DELAYS = 400
_BEST = 5
_LONGEST_LOOP_S = 110e-6  # far beyond the delay of the longest loop that is drawn
_LONGEST_OTHER_SAMPLES = 100  # several times the delay of the slowest low-pass that is drawn


def promising_delays(keys: Keys) -> list[int]:
    """Each delay's equalizers are designed and run on real samples. The best few are returned.

    The scan runs from a prefix before time zero to far beyond the loop's delay. It takes every delay,
    except at the sample rates of ADSL2+ and VDSL2, where it takes 400 and then every one around the best.
    """
    plan = next(dmtsim.load_scenario(keys).points()).parts.start_up()
    trained, choice = next(trained_channels(plan, lambda _: False)), plan.training.equalizer
    profile = trained.profile
    sounder = Sounder(
        Transmitter.uniform(profile.without_sync(), plan.transform, 2), trained.path, plan.training.key
    )
    trainer = Trainer(sounder, plan.training, trained.snr, trained.path.but(echo=None) if plan.echo else None)
    problem = trainer.problem(trainer.estimate())
    line_delay = round(_LONGEST_LOOP_S * profile.sample_rate_hz) if profile.is_dsl else _LONGEST_OTHER_SAMPLES
    late = profile.cyclic_prefix + choice.taps + line_delay + 16
    delays = range(-profile.cyclic_prefix - 8, late)
    symbols = max(_SAMPLES // profile.symbol_samples, _LEAST_SYMBOLS, 4 * choice.taps * choice.is_per_tone)
    received, sent = (
        sounder.trial(symbols, profile.data_tones, delays, choice.taps).received,
        sounder.spectra(range(symbols)),
    )
    scores: dict[int, float] = {}

    def try_out(delay: int) -> None:
        if choice.kind in TEQ_COSTS:
            designs = problem.designs(TEQ_COSTS[choice.kind], delay, choice.lengths)
            rivals = [
                Demodulator(profile, w[:n], delay) for w, n in zip(designs, choice.lengths, strict=True)
            ]
        else:
            rivals = [Demodulator(profile, PASS_THROUGH, delay, (choice.taps - 1) * choice.is_per_tone)]
        snr = np.array([sounder.moments(each, sent, received, 0).solve(symbols)[1] for each in rivals])
        scores[delay] = plan.training.aim.estimate(snr, profile, 1.0).max()

    step = -(-len(delays) // _MOST_DELAYS)
    for delay in delays[::step]:
        try_out(delay)
    for peak in sorted(scores, key=scores.__getitem__)[-2:]:
        for delay in set(range(peak - step + 1, peak + step)).intersection(delays) - scores.keys():
            try_out(delay)
    return sorted(scores, key=scores.__getitem__)[-_BEST:]
