"""The resampler's error and the loop's jitter (docs/validation.md), and tracking's cost (staying-up.md)."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import dmtsim
from benchmarks.timing import print_table
from dmtsim.arrays import FloatArray, IntArray
from dmtsim.channel.resampling import Interpolator
from dmtsim.link.sampling import interpolation_reach

_VDSL2 = {"profile": "vdsl2-17a-down", "channel": {"cable": "26awg", "length": 500}}
_CODES = {"trellis": True, "reed_solomon": True, "interleaver_depth": 16, "crc": True, "scrambler": True}
_LINES: dict[str, dict[str, Any]] = {
    "ADSL, CSA 4": {"channel": "csa4"},
    "ADSL, CSA 6": {"channel": "csa6"},
    "ADSL upstream, CSA 6": {"profile": "adsl-up"},
    "ADSL2+, CSA 6": {"profile": "adsl2plus-down"},
    "VDSL2 17a, 500 m": _VDSL2,
}
_SYMBOLS = {"ADSL upstream, CSA 6": 2_000_000, "ADSL2+, CSA 6": 300_000}


def resampling_error_db(keys: dict[str, Any], offset: float, late: float) -> tuple[IntArray, FloatArray]:
    """For each data tone, the resampler's error over that tone's own signal, after the FFT.

    All tones are on at once, at the levels at which the line delivers them. They are steady, so that their
    sum is known exactly at any instant.
    """
    link = dmtsim.build_link(keys | {"training": 64, "equalizer": "none", "loading": {"bits": 2}})
    profile, tones = link.chain.profile, link.summary()["tones"]
    size, reach, index = profile.fft_size, interpolation_reach(profile), tones["index"]
    spectrum = np.zeros(size // 2 + 1, complex)
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random(index.size))
    spectrum[index] = 10 ** ((tones["channel_db"] + tones["psd_dbm_hz"]) / 20) * phases
    times = np.arange(-reach - 8, size + reach + 8)
    offsets, got = late - offset * np.arange(size), np.empty(size)
    Interpolator(np.fft.irfft(spectrum)[times % size], int(times[0]), reach).sample(0, offsets, got)
    instants = np.array_split(np.arange(size) + offsets, size // 64)
    exact = np.concatenate(
        [np.exp(2j * np.pi / size * np.outer(t, index)) @ spectrum[index] for t in instants]
    )
    error = np.fft.rfft(got - 2 / size * exact.real)[index]
    return index, 20 * np.log10(np.abs(error / spectrum[index]))


def _resampler_rows() -> Iterator[list[object]]:
    for name, keys in _LINES.items():
        row: list[object] = [name]
        for offset, late in ((0.0, 1e-4), (50e-6, 0.5)):
            tones, error_db = resampling_error_db(keys, offset, late)
            exact = tones[np.maximum.accumulate(error_db) < -70]
            row.append(f"{exact[-1] if exact.size else 'none'} of {tones[-1]}")
        yield row


def _clock_rows() -> Iterator[list[object]]:
    for name, keys in _LINES.items():
        common = dmtsim.build_link(keys).summary()["net_rate_bps"]
        symbols = _SYMBOLS.get(name, 100_000)
        for ppm in (50, -50):
            run = {"clock": ppm, "noise": {"boost": 6}, "stop": {"symbols": symbols}, "seed": 1 + (ppm < 0)}
            if ppm < 0:
                common = dmtsim.build_link(keys | {"seed": 2}).summary()["net_rate_bps"]
            (point,) = dmtsim.run(keys | run, progress=False).points
            clock = point["clock"]
            yield [
                f"{name}, {ppm:+} ppm, {clock['recovery']}",
                f"{point['net_rate_bps'] / common:.2%}",
                f"{point['ber']:.1e} ({point['ber_low']:.1e} to {point['ber_high']:.1e})",
                f"{1e12 * clock['jitter_s']:.3g} ps",
                f"{20 * np.log10(clock['jitter_s'] / clock['jitter_theory_s']):+.2f} dB",
            ]


def _seconds_a_symbol(link: Any, symbols: int) -> float:
    started, done, index, state = time.process_time(), 0, 0, None
    while done < symbols:
        counts = link.run_block(index, None, state)
        done, index, state = done + counts.symbols, index + 1, counts.record and counts.record.state
    return (time.process_time() - started) / done


def _speed_rows() -> Iterator[list[object]]:
    others: tuple[dict[str, Any], ...] = (
        {"clock": True},
        {"clock": {"recovery": "decisions"}},
        {"timeline": True},
    )
    for name, keys, symbols in (
        ("ADSL", {}, 24_000),
        ("ADSL, coded", {"coding": _CODES}, 24_000),
        ("ADSL upstream", {"profile": "adsl-up"}, 200_000),
        ("VDSL2 17a", _VDSL2, 3000),
        ("VDSL2 17a, coded", _VDSL2 | {"coding": _CODES}, 3000),
    ):
        links = [dmtsim.build_link(keys | each) for each in ({}, *others)]
        plain, *tracked = np.min(
            [[_seconds_a_symbol(link, symbols) for link in links] for _ in range(3)], axis=0
        )
        yield [name, *(f"{plain / each:.2f}" for each in tracked), f"{tracked[-1] * 60 * 4000:.1f} s"]


if __name__ == "__main__":
    print_table(
        "Highest tone with the resampler's error 70 dB down", ["Link", "Locked", "Free"], _resampler_rows()
    )
    print_table(
        "Against a common clock, with the noise raised by the margin",
        ["Link", "Rate", "BER", "Jitter", "Over the formula"],
        _clock_rows(),
    )
    print_table(
        "Speed over the plain link's, on one core",
        ["Link", "clock", "clock on decisions", "timeline", "A minute of timeline"],
        _speed_rows(),
    )
