"""`Mapper.llr`, max-log and exact, against CommPy's soft demodulator and a NumPy brute force, on one core.

The public method is timed, with its checks and its new result. The brute force computes exact LLRs from the
distances to all points. CommPy has only square Gray QAM, and is too slow for more than a few points a call.
The work of exact LLRs grows with the noise, so the tables of one size have the SNR at which a strong code
would use them: 2 dB above that at which the capacity equals their bits.
"""

from collections.abc import Callable, Iterator

import numpy as np

import dmtsim
from benchmarks.targets import on_each_target
from benchmarks.timing import best_seconds, print_table, processor_seconds
from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.levels import from_db
from dmtsim.modem import Mapper
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.llr import plain_llr

SYMBOLS = 256
TONES = 222  # as many as the default link has
GAP_DB = 2.0
SIZES = {"adsl": (1, 2, 3, 5, 9, 15), "gray": (2, 4, 8, 12)}
# The peers get only so many received points that a call takes milliseconds, or else a single point.
BRUTE_FORCE_DISTANCES = 2**16
COMMPY_DISTANCES = 2**9
COLUMNS = ("max-log", "exact", "NumPy brute force", "CommPy")

Contender = tuple[Callable[[], object], int]  # a call, and the number of LLRs that it computes


def main() -> None:
    for target, rows in on_each_target("benchmarks.llr", lambda: list(_rows())).items():
        print_table(f"LLRs in Mbit/s ({target})", ["bit table", *COLUMNS], rows)


def _rows() -> Iterator[list[str]]:
    signals = dmtsim.build_link().signals(SYMBOLS)
    mapper, points, variance = Mapper(signals.bits), signals.unit_equalized, signals.noise_variance
    yield _row("the default link's", mapper, points, variance)
    rng = np.random.default_rng(1)
    for mapping, sizes in SIZES.items():
        for size in sizes:
            mapper = Mapper([size] * TONES, mapping)
            variance = np.full(TONES, 1 / (from_db(GAP_DB) * (2**size - 1)))
            noise = rng.normal(size=(SYMBOLS, 2 * TONES)).view(complex) * np.sqrt(variance / 2)
            points = mapper.map(rng.integers(2, size=(SYMBOLS, mapper.bits_per_symbol))) + noise
            yield _row(f"{size}-bit tones, {mapping}", mapper, points, variance)


def _row(name: str, mapper: Mapper, points: ComplexArray, variance: FloatArray) -> list[str]:
    count = len(points) * mapper.bits_per_symbol
    contenders: dict[str, Contender] = {
        "max-log": (lambda: mapper.llr(points, variance), count),
        "exact": (lambda: mapper.llr(points, variance, exact=True), count),
        "NumPy brute force": _brute_force(mapper, points, variance),
    }
    if mapper.mapping == "gray":
        contenders["CommPy"] = _commpy(int(mapper.bits[0]), points.ravel(), variance[0])
    seconds = best_seconds({key: call for key, (call, _) in contenders.items()}, 0.3, clock=processor_seconds)
    rates = {key: llrs / seconds[key] / 1e6 for key, (_, llrs) in contenders.items()}
    return [name, *(_shown(rates[key]) if key in rates else "" for key in COLUMNS)]


def _shown(rate_mbit_s: float) -> str:
    return f"{rate_mbit_s:,.0f}" if rate_mbit_s >= 10 else f"{rate_mbit_s:.2g}"


def _brute_force(mapper: Mapper, points: ComplexArray, variance: FloatArray) -> Contender:
    """One call for each size in the table, on the same number of symbols."""
    loaded = mapper.bits[mapper.bits > 0]
    if np.ptp(loaded) == 0:  # with one size, a part of a symbol is as good as a whole one
        loaded = loaded[: max(1, BRUTE_FORCE_DISTANCES >> loaded[0])]
    symbols = min(len(points), max(1, BRUTE_FORCE_DISTANCES // int(np.sum(2**loaded))))
    calls = []
    for size in np.unique(loaded).tolist():
        constellation = MAPPINGS[mapper.mapping](size)
        tones = np.flatnonzero(mapper.bits == size)[: loaded.size]
        energy = constellation.energy
        calls.append((constellation, points[:symbols, tones] * np.sqrt(energy), variance[tones] * energy))
    return lambda: [plain_llr(*arguments, exact=True) for arguments in calls], symbols * int(loaded.sum())


def _commpy(size: int, points: ComplexArray, variance: float) -> Contender:
    from commpy.modulation import QAMModem

    modem = QAMModem(2**size)
    on_grid = points[: max(1, COMMPY_DISTANCES >> size)] * np.sqrt(modem.Es)

    def demodulate() -> object:
        # CommPy's sums underflow for the high bits of a large constellation, and its LLRs become infinite.
        with np.errstate(divide="ignore", over="ignore"):
            return modem.demodulate(on_grid, "soft", variance * modem.Es)

    return demodulate, on_grid.size * size


if __name__ == "__main__":
    main()
