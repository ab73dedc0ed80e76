"""The other lines as one line meets them on its own: in start-up, in plots, and under a user's data.

They then send random data that no receiver decodes. `exchange.py` has the lines that run together.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.binder.arrival import Arrival
from dmtsim.binder.medium import BinderMedium, Cover
from dmtsim.binder.vectoring import Vectoring
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.channel.noise import Neighbours
from dmtsim.dsp.levels import sample_variance_v2
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream, widened
from dmtsim.kernels.buffers import next_stage, other_stages
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.constellations import adsl_constellation
from dmtsim.modem.front_end import Converter
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.transmitter import Transmitter

_KEPT_MATRICES = 4  # the points of a sweep share a `Crosstalk`, and a few of them run at a time


class Sender(NamedTuple):
    """A line's transmitter, and its DAC."""

    transmitter: Transmitter
    dac: Converter | None

    def at(self, psd_w_hz: FloatArray) -> "Sender":
        """The same constellations at this PSD on the data tones."""
        own, profile = self.transmitter, self.transmitter.profile
        gains = psd_w_hz[np.searchsorted(profile.data_tones, own.tones)] / profile.nominal_psd_w_hz[own.tones]
        if np.allclose(gains, self._gains):
            return self
        return Sender(Transmitter(profile, own.transform, own.tones, own.mapper, gains, own.stages), self.dac)

    @property
    def _gains(self) -> FloatArray:
        own = self.transmitter
        return own.grid_unit_v**2 * own.mapper.energy / own.profile.tone_energy_v2(own.tones)

    def coupled(self, spectra: ComplexArray, first_line: int) -> Stream:
        """The samples that reach the other lines, in a `next_stage` buffer. `spectra` loses its pilot.

        Real lines' pilots differ slightly in frequency, so a timing loop averages the others' away. Here they
        would add a constant to its own pilot's phase.
        """
        if (pilot := self.transmitter.profile.pilot) is not None:
            spectra[:, pilot] = 0
        sent = self.transmitter.modulate(spectra, first_line)
        if self.dac:
            self.dac.apply(sent.samples)
        return sent

    def with_four_points(self) -> "Sender":
        """The same PSD from 4-QAM, whose points all have the same power."""
        own, profile = self.transmitter, self.transmitter.profile
        mapper = ToneMapper(np.full(own.tones.size, 2), adsl_constellation)
        return Sender(
            Transmitter(profile, own.transform, own.tones, mapper, self._gains, own.stages), self.dac
        )


@dataclass(frozen=True, eq=False)
class ToneNoise:
    """Gaussian points on each data tone, in step with the line's symbols. Its cost is that of one line."""

    equal_level_w_hz: FloatArray
    arrival: Arrival
    has_four_points: bool = False

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        profile = self.arrival.profile
        energy_v2 = profile.fft_size * sample_variance_v2(self.equal_level_w_hz, profile.sample_rate_hz)
        sigmas = np.zeros(profile.fft_size // 2)
        sigmas[profile.data_tones] = scale * np.abs(self.arrival.gains) * np.sqrt(energy_v2 / 2)

        def spectra(lines: range) -> ComplexArray:
            parts = next_stage(sigmas, (len(lines), profile.fft_size))
            parts[:] = 0
            add_gaussian(parts.reshape(-1), key, lines.start * profile.fft_size, 1.0)
            if self.has_four_points:
                np.sign(parts, out=parts)
            parts *= sigmas.repeat(2)
            return parts.view(complex)

        self.arrival.add_to(samples, first_sample, spectra)

    def scaled(self, amplitude: float) -> "ToneNoise":
        return replace(self, equal_level_w_hz=amplitude**2 * self.equal_level_w_hz)

    def probes(self) -> list["ToneNoise"]:
        return [replace(self, has_four_points=True)]


class _Disturber(NamedTuple):
    sender: Sender
    response: ImpulseResponse
    equal_level_w_hz: FloatArray
    # On tones 0 to N - 1, the multiple of its points by which vectoring changes the victim's own points.
    correction: ComplexArray | None


@dataclass(frozen=True, eq=False)
class SampledNeighbours:
    """Each neighbour's samples through its own crosstalk response, with all that leaks between the tones."""

    equal_level_w_hz: FloatArray
    disturbers: tuple[_Disturber, ...]
    victim: Transmitter
    own_response: ImpulseResponse
    amplitude: float = 1.0

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        profile, span = self.victim.profile, range(first_sample, first_sample + samples.size)
        responses = [self.own_response, *(each.response for each in self.disturbers)]
        before, after = max(each.memory for each in responses), max(each.lead for each in responses)
        symbols = profile.frames.symbols_over(widened(span, before + profile.transmit_window, after))
        corrections, total = list[ComplexArray](), np.zeros(samples.size)
        with other_stages():
            for number, (sender, response, _, correction) in enumerate(self.disturbers):
                labels = RandomLabels(stream_key(key, number), sender.transmitter.mapper.bits)(symbols)
                spectra = sender.transmitter.spectra(labels, symbols.start)
                if correction is not None:
                    corrections = [sum(corrections, spectra * correction)]
                # A copy, since the spectra that each filter keeps would fill gigabytes in a large binder.
                total += replace(response).apply(sender.coupled(spectra, symbols.start)).within(span)
            for spectra in corrections:
                total += self.own_response.apply(self.victim.modulate(spectra, symbols.start)).within(span)
        samples += scale * self.amplitude * total

    def scaled(self, amplitude: float) -> "SampledNeighbours":
        level = amplitude**2 * self.equal_level_w_hz
        return replace(self, equal_level_w_hz=level, amplitude=amplitude * self.amplitude)

    def probes(self) -> Iterator["SampledNeighbours"]:
        for each in self.disturbers:
            alone = each._replace(sender=each.sender.with_four_points())
            yield replace(
                self, disturbers=(alone,), equal_level_w_hz=self.amplitude**2 * each.equal_level_w_hz
            )


class Crosstalk:
    """What each line of a binder receives from the others, once any vectoring has done its work.

    `noise_w_hz` is (data tones, lines): each receiver's own noise, as a PSD at its line's transmitter.
    """

    def __init__(
        self, medium: BinderMedium, cover: Cover, vectoring: Vectoring | None, noise_w_hz: FloatArray
    ) -> None:
        self.medium, self.cover, self.vectoring = medium, cover, vectoring
        self._merged: dict[float, np.ndarray] = {}
        self.arrivals = [Arrival(medium.profile, own) for own in medium.own]
        self._residual = vectoring.residual(medium.relative) if vectoring else medium.relative
        # (victim, disturber, data tones): the power gains, over the victim's own.
        self.power_gains = np.ascontiguousarray(np.abs(self._residual.transpose(1, 2, 0)) ** 2)
        self._added_w_hz = None
        if vectoring and vectoring.direction == "up":  # the canceller brings along the other receivers' noise
            cancelled_w_hz = np.einsum("kij,kj->ki", np.abs(vectoring.matrix) ** 2, noise_w_hz)
            self._added_w_hz = np.maximum(cancelled_w_hz - noise_w_hz, 0)

    @property
    def by_samples(self) -> bool:
        return self.cover == Cover.NONE

    def merged(self, boost_db: float) -> np.ndarray | None:
        """From all lines' points to what each line would have to send alone, to deliver the same.

        None if the prefix does not allow that. The boost raises the crosstalk into unvectored lines.
        """
        if self.cover != Cover.THROUGH_OWN_LINE:
            return None
        if (matrix := self._merged.get(boost_db)) is None:
            vectoring, lines = self.vectoring, len(self.medium.own)
            is_vectored = np.isin(np.arange(lines), vectoring.group if vectoring else ())
            amplitudes = np.where(is_vectored, 1, 10 ** (boost_db / 20)).astype(np.float32)
            matrix = amplitudes[:, None] * self.medium.relative + np.eye(lines, dtype=np.float32)
            matrix = matrix @ vectoring.matrix if vectoring and vectoring.direction == "down" else matrix
            self._merged = dict(list(self._merged.items())[-_KEPT_MATRICES + 1 :]) | {boost_db: matrix}
        return matrix

    def sources(
        self, line: int, senders: Sequence[Sender | None], psds_w_hz: FloatArray
    ) -> tuple[Neighbours, ...]:
        """The others' crosstalk into this line, and then any noise that a canceller adds.

        The senders have no sync symbols, and None stands for a silent line. `psds_w_hz` is (lines, data
        tones).
        """
        medium, arrival = self.medium, self.arrivals[line]
        level_w_hz = np.einsum("jk,jk->k", self.power_gains[line], psds_w_hz)
        added = () if self._added_w_hz is None else (ToneNoise(self._added_w_hz[:, line], arrival),)
        if not self.by_samples:
            return ToneNoise(level_w_hz, arrival), *added
        disturbers, victim = [], copy.copy(arrival.modulator)
        for number, sender in enumerate(senders):
            if sender and number != line and self.power_gains[line, number].any():
                correction, victim.stages = None, sender.transmitter.stages
                if self.vectoring:
                    correction = np.zeros(medium.profile.fft_size // 2, complex)
                    correction[medium.profile.data_tones] = (
                        self._residual[:, line, number] - medium.relative[:, line, number]
                    )
                response = ImpulseResponse(medium.taps[line, number], medium.lead)
                part_w_hz = self.power_gains[line, number] * psds_w_hz[number]
                disturbers.append(_Disturber(sender.at(psds_w_hz[number]), response, part_w_hz, correction))
        return SampledNeighbours(level_w_hz, tuple(disturbers), victim, medium.own[line]), *added
