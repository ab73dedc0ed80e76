"""The noise budget: how much of each tone's error comes from each impairment, after the equalizer.

The budget explains the SNR that loading used, so it holds for training's signal: every data tone at the
nominal PSD, without the boost and without impulses.

Steady noise has a known autocorrelation, so its part is computed. The other parts are measured. The same
symbols and the same noise are carried again and again, each time with one more impairment taken out, and the
difference between two runs is that impairment's own error. They are taken out from the receiver's end
backwards. Otherwise a small change early in the chain would make every later converter round differently.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.channel.noise import behind
from dmtsim.dsp.levels import to_db
from dmtsim.dsp.streams import pieces
from dmtsim.link.chain import Chain
from dmtsim.link.explaining.parts import Budget
from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.loading import uniform_chain
from dmtsim.link.start_up.neighbours import neighbour_power_v2
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.moments import MAX_SNR, Moments
from dmtsim.modem.transmitter import DATA_LIKE_BITS
from dmtsim.nature import Nature
from dmtsim.transforms.fixed.transform import FixedPointTransform

# The usual length of each run: about 500 symbols of ADSL, and 128 of VDSL2. A measured part then scatters by
# 0.2 dB from tone to tone in ADSL, and by 0.4 dB in VDSL2.
_SAMPLES, _FEWEST_SYMBOLS = 280_000, 128
# Interference and clipping strike all tones of a symbol alike, so their scatter does not average out over the
# tones. If the parts' sum misses training's SNR by more than this on the median tone, the runs are repeated
# on training's own symbols, or on more if training is short.
_CLOSE_DB = 0.15
_MOST_SAMPLES = 20_000_000  # of such a run: the default training of VDSL2, and a fifth of a second
_LONG_SYMBOLS = 2048  # the default training's length, which is taken if training is ideal or shorter
_ARITHMETIC = 1e-20  # a part this far below the signal is the rounding of 64-bit floats, and counts as zero
# Below this SNR, -10 dB, training's measurement is mostly chance. There the parts are scaled to add up to it.
_MEASURABLE_SNR = 0.1
# The parts of the steady sources, by the names in their natures. Any other source is named after its nature.
_SOURCES = {
    "white noise": "thermal",
    "coloured noise": "timeline",
    "radio ingress": "radio",
    "noise of your own": "own_noise",
}


def noise_budget(trained: TrainedChannel, locked: TrainedChannel, showtime: Showtime) -> Budget:
    """The budget of a trained line. `locked` is the same line once the receiver follows its own clock."""
    # Ideal training runs in floating point, but the data is rounded all the same.
    transform = showtime.transform if _is_inexact(showtime.transform) else trained.plan.transform
    key = "budget", transform
    if key not in trained.cache:
        trained.cache[key] = _common_clock_budget(
            replace(trained, plan=replace(trained.plan, transform=transform))
        )
    budget = dict(trained.cache[key])
    if showtime.clock and showtime.clock.recovery.has_loop:
        budget["timing"] = np.maximum(1 / locked.snr - 1 / trained.snr, 0)
    return budget


def _common_clock_budget(trained: TrainedChannel) -> Budget:
    profile, training = trained.profile.without_sync(), trained.plan.training
    as_trained = replace(trained, profile=profile, demodulator=replace(trained.demodulator, profile=profile))
    chain = uniform_chain(as_trained, DATA_LIKE_BITS if _is_inexact(trained.plan.transform) else 2, "budget")
    chain, steady = (
        replace(chain, key=training.key),
        _steady_parts(trained),
    )  # this key gives training's labels
    usual = max(_SAMPLES // profile.symbol_samples, _FEWEST_SYMBOLS)
    longest = min(max(training.symbols or 0, _LONG_SYMBOLS), _MOST_SAMPLES // profile.symbol_samples)
    is_measurable = trained.snr >= _MEASURABLE_SNR
    # With a small FFT the usual run is longer than training, and can meet a peak that training missed.
    second = longest if longest == training.symbols else max(usual, longest)
    for symbols in dict.fromkeys([usual, second]):
        measured = _measured_parts(chain, symbols)
        noise = measured.pop("noise", None)
        # Stages may amplify or filter the noise.
        parts = (
            _scaled_to(steady, noise) if noise is not None and chain.path.front_ends.stages else steady
        ) | measured
        # The FEQ's own error adds a fixed share to each part, since it was trained in their sum.
        feq_factor = 1 + 1 / (training.symbols or np.inf)
        budget = {name: feq_factor * part * (part > _ARITHMETIC) for name, part in parts.items()}
        total = sum(budget.values(), 1 / MAX_SNR)
        # Many tones that are too weak to carry bits must not hide a mismatch on the few that do.
        misses_db = (
            to_db(total * trained.snr)[tones] for tones in (is_measurable, trained.snr > 1) if tones.any()
        )
        if all(abs(np.median(each)) < _CLOSE_DB for each in misses_db):
            break
    return _scaled_to(budget, np.where(is_measurable, sum(budget.values()), 1 / trained.snr))


def _steady_parts(trained: TrainedChannel) -> Budget:
    demodulator, profile, sources = trained.demodulator, trained.profile, trained.path.medium.noise

    def after_equalizer(autocorrelation: FloatArray) -> FloatArray:
        power_v2 = Moments.of_noise(autocorrelation, demodulator).power_after(trained.feq)
        return np.maximum(power_v2, 0) / profile.tone_energy_v2(profile.data_tones)

    parts: Budget = defaultdict(lambda: np.zeros(profile.data_tones.size))
    if mixed := behind(
        trained.receive_filter, (ingredients := trained.assembly.ingredients(profile)).values()
    ):
        # One filter makes all this noise. Its exact power is shared out among the PSDs that it follows.
        shares = [after_equalizer(each.autocorrelation(demodulator.lags)) for each in mixed]
        whole, sources = after_equalizer(sources[0].autocorrelation(demodulator.lags)), sources[1:]
        parts |= _scaled_to(dict(zip(ingredients, shares, strict=True)), whole)
    for source in sources:
        name = _SOURCES.get(source.nature.name, source.nature.name.replace(" ", "_"))
        parts[name] = parts[name] + after_equalizer(source.autocorrelation(demodulator.lags))
    if neighbours := trained.path.medium.neighbours:
        power_v2 = neighbour_power_v2(neighbours, demodulator, trained.feq)
        parts["binder"] = power_v2 / profile.tone_energy_v2(profile.data_tones)
    return dict(parts)


class _Errors:
    """Each tone's errors, summed over the symbols."""

    def __init__(self) -> None:
        self._sums: Any = np.zeros((3, 1), complex)

    def add(self, errors: ComplexArray, sent: ComplexArray) -> None:
        pairs = (errors, errors), (errors, sent), (sent, sent)
        self._sums = self._sums + np.array([np.einsum("st,st->t", one, other.conj()) for one, other in pairs])

    @property
    def gain(self) -> ComplexArray:
        """The part of the errors that is in proportion to the sent points. The FEQ undoes such a part."""
        return np.asarray(self._sums[1] / self._sums[2])

    @property
    def power(self) -> FloatArray:
        """The power of the rest, over the signal's."""
        return np.maximum(self._sums[0].real / self._sums[2].real - np.abs(self.gain) ** 2, 0)


def _measured_parts(chain: Chain, symbols: int) -> Budget:
    ends = chain.path.front_ends
    if not (ends.adc or ends.stages or _is_inexact(chain.receiver.transform)):
        chain = chain.but(noise=(), neighbours=())  # it would only add to the errors, which saves a run
    steps = list(_stripped(chain))
    differences, rest, bare = [_Errors() for _ in steps], _Errors(), _Errors()
    has_stages, quiet = ends.stages or chain.transmitter.stages, steps[-1][1] if steps else chain
    for chunk in pieces(range(symbols), chain.chunk_symbols):
        sent, points = chain.transmitter.mapper.points(chain.labels(chunk)(chunk)), chain.points(chunk)
        for difference, (_, stripped) in zip(differences, steps, strict=True):
            before, points = points, stripped.points(chunk)
            difference.add(before - points, sent)
        rest.add(points - sent, sent)
        if has_stages:
            bare.add(quiet.without_stages().points(chunk) - sent, sent)
    parts: Budget = {}
    for (name, _), difference in zip(steps, differences, strict=True):
        parts[name] = parts.get(name, 0.0) + difference.power
    if not has_stages:
        return parts | {"isi": rest.power}
    # The equalizer was trained with the stages, so it may do worse without them, as without a filter.
    isi = np.minimum(bare.power / np.maximum(np.abs(1 + bare.gain) ** 2, _ARITHMETIC), rest.power)
    return parts | {"isi": isi, "stages": rest.power - isi}


def _stripped(chain: Chain) -> Iterator[tuple[str, Chain]]:
    """The chain with one impairment after the other taken out, each with the name of the last to go."""
    ends, transform = chain.path.front_ends, chain.transmitter.transform
    rounding = "fixed_point" if isinstance(transform, FixedPointTransform) else "transform"
    if _is_inexact(transform):
        yield rounding, (chain := chain.with_exact_fft())
    if ends.adc:
        yield "adc_clipping", chain.but(adc=ends.adc.without_clipping())
        yield "adc", (chain := chain.but(adc=None))
    if chain.path.medium.echo:
        yield "echo", (chain := chain.but(echo=None, canceller=None))
    if chain.path.medium.noise or chain.path.medium.neighbours:
        yield "noise", (chain := chain.but(noise=(), neighbours=()))
    if ends.dac:
        yield "clipping", (chain := chain.but(dac=ends.dac.without_clipping()))
    if chain.path.front_ends.dac:
        yield "dac", (chain := chain.but(dac=None))
    if _is_inexact(transform):
        yield rounding, chain.with_exact_ifft()


def _is_inexact(transform: object) -> bool:
    """The built-in float transforms state no nature."""
    return isinstance(getattr(transform, "nature", None), Nature)


def _scaled_to(parts: Budget, total: FloatArray) -> Budget:
    now = sum(parts.values(), np.zeros(total.size))
    return {name: part * total / np.where(now > 0, now, np.inf) for name, part in parts.items()}
