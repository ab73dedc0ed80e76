"""The whole link on one core: against plain NumPy, stage by stage, and the time to set up a point."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.numpy_link import NumpyLink
from benchmarks.targets import on_each_target
from benchmarks.timing import best_seconds, print_table, processor_seconds
from dmtsim import Link, build_link
from dmtsim.dsp.convolution import FirFilter
from dmtsim.modem.payload import count_errors
from dmtsim.transforms.protocol import fft_into, ifft_into

_BURST_S = 0.03  # long enough for each link to run with its own data in the caches
_ALL_CODES = {
    "crc": True,
    "scrambler": True,
    "reed_solomon": {"n": 255, "r": 16},
    "interleaver_depth": 64,
    "tone_ordering": True,
    "trellis": True,
}
_VDSL2 = {"profile": "vdsl2-17a-down", "channel": {"length": "500 m"}}
LINKS: dict[str, dict[str, Any]] = {
    "default: ADSL on CSA 6": {},
    "with NumPy's transform": {"transform": "numpy"},
    "with crosstalk": {"noise": {"crosstalk": [{"type": "next", "disturber": "hdsl", "count": 10}]}},
    "with the per-tone equalizer": {"equalizer": "per-tone"},
    "with min-ISI": {"equalizer": "min-isi"},
    "fully coded": {"coding": _ALL_CODES},
    "fully coded, at zero margin": {"coding": _ALL_CODES, "noise": {"boost": 6}},
    "ADSL2+ at 2 km": {"profile": "adsl2plus-down", "channel": {"length": "2 km"}},
    "VDSL2 17a at 500 m": _VDSL2,
    "VDSL2 17a at 1.5 km": _VDSL2 | {"channel": {"length": "1.5 km"}},
}


def main() -> None:
    results = on_each_target("benchmarks.link", _measure)
    links = {target: result["links"] for target, result in results.items()}
    columns = ("symbols/s", "against NumPy", "ns a sample", "set-up, s")
    header = ["link", *(f"{column}, {target}" for column in columns for target in results)]
    rows = (
        [name, *(each[name][i] for i in range(len(columns)) for each in links.values())]
        for name in next(iter(links.values()))
    )
    print_table("The link, one core", header, rows)
    stages = [result["stages"] for result in results.values()]
    rows = ([name, *(each[name] for each in stages)] for name in stages[0])
    print_table("The default link by stage, us a symbol", ["stage", *results], rows)


def _measure() -> dict[str, dict[str, Any]]:
    with threadpool_limits(1):
        return {"links": dict(_links()), "stages": dict(_stages(build_link()))}


def _links() -> Iterator[tuple[str, list[str]]]:
    baseline = NumpyLink()
    links = {name: build_link(keys) for name, keys in LINKS.items()}
    calls = {name: _next_block(link) for name, link in links.items()} | {"": baseline.run_block}
    seconds = best_seconds(calls, budget_s=10, burst_s=_BURST_S, clock=processor_seconds)
    baseline_rate = baseline.block_symbols / seconds[""]
    yield "plain NumPy", [f"{baseline_rate:,.0f}", "1", f"{1e9 / baseline_rate / 544:.1f}", ""]
    for name, link in links.items():
        rate = link.block_symbols / seconds[name]
        sample_ns = 1e9 / rate / link.signals().transmitted.size
        setup_s = min(_seconds(partial(build_link, LINKS[name])) for _ in range(2))
        yield name, [f"{rate:,.0f}", f"{rate / baseline_rate:.2f}", f"{sample_ns:.1f}", f"{setup_s:.2f}"]


def _next_block(link: Link) -> Callable[[], object]:
    """New data each time, or the branch predictor and the caches would learn the block."""
    indices = itertools.count()
    return lambda: link.run_block(next(indices))


def _stages(link: Link) -> Iterator[tuple[str, str]]:
    chain, symbols = link.chain, range(link.block_symbols)
    transmitter, receiver, line = chain.transmitter, chain.receiver, chain.path.medium
    before, after = chain.context
    labels = chain.labels(symbols)(range(-before, symbols.stop + after))
    spectra = transmitter.spectra(labels, -before).copy()
    sent = transmitter.send(labels, -before).copy()
    received = line.carry(sent, 0).copy()
    points = receiver.receive(received, symbols).copy()
    decided = transmitter.mapper.slice(points)
    windows, tones = sent.samples.copy().reshape(len(spectra), -1)[:, 32:], spectra.copy()
    samples = received.samples.copy()
    stages: dict[str, Callable[[], object]] = {
        "random labels": partial(chain.labels, symbols),
        "mapping": partial(transmitter.spectra, labels, -before),
        "IFFT": partial(ifft_into, transmitter.transform, spectra, windows),
        f"line, {line.response.taps.size} taps": partial(
            FirFilter(line.response.taps).apply, sent.samples, samples
        ),
        "noise": partial(line.noise[0].add_to, samples, 0, 0, 1.0),
        "equalizer, 16 taps": partial(receiver.demodulator.shorten, received),
        "FFT": partial(fft_into, receiver.transform, windows, tones),
        "slicing": partial(transmitter.mapper.slice, points, decided),
        "counting": partial(count_errors, decided, decided),
    }
    seconds = best_seconds(
        stages | {"whole link": _next_block(link)}, budget_s=2, burst_s=_BURST_S, clock=processor_seconds
    )
    whole_s = seconds.pop("whole link")
    seconds |= {
        "the rest: prefix, FEQ, Python, cache misses": whole_s - sum(seconds.values()),
        "all": whole_s,
    }
    for name, time_s in seconds.items():
        yield name, f"{time_s / len(symbols) * 1e6:.2f}"


def _seconds(call: Callable[[], object]) -> float:
    start = processor_seconds()
    call()
    return processor_seconds() - start


if __name__ == "__main__":
    main()
