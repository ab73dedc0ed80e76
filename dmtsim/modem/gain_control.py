"""The receiver's gain control. It is set on the training signal, again on the loaded one, and then holds.

`room_db` is the margin: the gain is set for noise that has risen by so much, which must not clip either.
"""

from dataclasses import replace

import numpy as np

from dmtsim.channel.frontend import Converter, highest_mean_square
from dmtsim.channel.levels import from_db
from dmtsim.channel.propagation import Channel
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.payload import random_labels
from dmtsim.modem.receiver import Demodulator
from dmtsim.modem.transmitter import Transmitter
from dmtsim.transforms.numpy_fft import NumpyTransform
from dmtsim.transforms.protocol import (
    EXAMPLE_SYMBOLS,
    Transform,
    can_saturate,
    has_fixed_gain,
    ranged,
    with_room_for,
)

_SAMPLES, _LEAST_SYMBOLS = 280_000, 64


def with_adc(
    channel: Channel, transmitter: Transmitter, bits: int, headroom_db: float, key: int, room_db: float = 0.0
) -> Channel:
    """The ADC's full scale lies `headroom_db` above the rms of what arrives, where in a symbol that peaks."""
    length = transmitter.profile.symbol_samples
    symbols = max(_SAMPLES // length, _LEAST_SYMBOLS)
    spare = -(-(channel.memory + channel.lead) // length)
    labels = random_labels(stream_key(key, "gain control"), 0, symbols + spare, transmitter.mapper.bits)
    echo = channel.echo.uncancelled() if channel.echo else None
    analogue = replace(channel, adc=None, impulses=(), boost_db=room_db, stages=(), echo=echo)
    received = analogue.carry(transmitter.send(labels, 0), key).samples[: symbols * length]
    full_scale_v = np.sqrt(highest_mean_square(received.reshape(symbols, length)) * from_db(headroom_db))
    return replace(channel, adc=Converter(float(full_scale_v), bits))


def fft_for(
    demodulator: Demodulator, channel: Channel, transmitter: Transmitter, key: int, room_db: float = 0.0
) -> Transform:
    """The transmitter's transform, with any gain at its FFT's input set for what this TEQ passes."""
    if not (has_fixed_gain(transform := transmitter.transform) or can_saturate(transform)):
        return transform
    before, after = demodulator.context(channel)
    symbols = max(_SAMPLES // transmitter.profile.symbol_samples, _LEAST_SYMBOLS)
    labels = random_labels(
        stream_key(key, "gain control"), 0, before + symbols + after, transmitter.mapper.bits
    )
    received = replace(channel, impulses=(), boost_db=room_db).carry(transmitter.send(labels, 0), key)
    spectra, _ = demodulator.demodulate(received, before, symbols, NumpyTransform())
    rms = float(np.sqrt(np.mean(np.abs(spectra) ** 2) / transmitter.profile.fft_size))  # by Parseval
    transform = ranged(transform, sample_rms=rms or 1.0)
    if can_saturate(transform):
        return with_room_for(
            transform, "fft", np.fft.irfft(spectra[:EXAMPLE_SYMBOLS], transmitter.profile.fft_size)
        )
    return transform
