"""The LDPC block on one core, against CommPy's decoder, with BPSK in white noise.

Rates are Mbit/s of message bits. Every decoder stops a frame when its checks hold, or after 50 iterations.
CommPy gets a few of the same frames, and the matrix from dmtsim, since its own reader fails on NumPy 2.4.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from benchmarks.timing import best_seconds, print_table, processor_seconds
from dmtsim.arrays import ByteArray
from dmtsim.coding import Ldpc
from dmtsim.coding.ldpc.code import ALGORITHMS, SCHEDULES

WIMAX = "wimax-1440-720"
WIMAX_EB_N0_DB = 1.7  # where flooding min-sum loses about one frame in a hundred
# Matrices, and an Eb/N0 in dB at which their frame errors begin to be rare.
OTHERS = {"wimax-960-720": 3.2, "ira-2000-1800": 4.4, "ira-8000-6000": 2.6, "ira-32000-28800": 3.8}
FRAMES = 1000
SMALL_BATCHES = (100, 20)
COMMPY_FRAMES = 20
COMMPY_NAMES = {"sum-product": "SPA", "min-sum": "MSA"}
OTHER_MESSAGE_BITS = 4_000_000


def main() -> None:
    batches = [f"batches of {frames}" for frames in (FRAMES, *SMALL_BATCHES)]
    print_table(
        f"Decoding {WIMAX} at an Eb/N0 of {WIMAX_EB_N0_DB} dB, Mbit/s",
        ["algorithm", "schedule", "frame error ratio", *batches, "CommPy", "dmtsim / CommPy"],
        _wimax_rows(),
    )
    decoders = [f"{algorithm}, {schedule}" for algorithm in ALGORITHMS for schedule in SCHEDULES]
    print_table("Encoding and decoding, Mbit/s", ["matrix", "Eb/N0, dB", "encoder", *decoders], _other_rows())


def _received(code: Ldpc, frames: int, eb_n0_db: float) -> tuple[ByteArray, np.ndarray]:
    rng, variance = np.random.default_rng(1), code.n / (2 * code.k) * 10 ** (-eb_n0_db / 10)
    messages = rng.integers(0, 2, (frames, code.k), np.uint8)
    samples = rng.normal(1 - 2.0 * code.encode(messages), variance**0.5)
    return messages, (2 * samples / variance).astype(np.float32)


def _wimax_rows() -> Iterator[list[str]]:
    messages, llrs = _received(Ldpc(WIMAX), FRAMES, WIMAX_EB_N0_DB)
    for algorithm in ALGORITHMS:
        for schedule in SCHEDULES:
            code = Ldpc(WIMAX, algorithm=algorithm, schedule=schedule)
            calls = {str(size): partial(_in_batches, code, llrs, size) for size in (FRAMES, *SMALL_BATCHES)}
            seconds = best_seconds(calls, clock=processor_seconds)
            rates = [messages.size / each / 1e6 for each in seconds.values()]
            row = [algorithm, schedule, f"{(code.decode(llrs) != messages).any(1).mean():.3f}"]
            row += [f"{rate:.0f}" for rate in rates]
            if schedule == "flooding":  # CommPy has no other schedule, and its min-sum has no scale.
                theirs = _commpy_rate(code, llrs[:COMMPY_FRAMES])
                yield [*row, f"{theirs:.4f}", f"{rates[0] / theirs:,.0f}"]
            else:
                yield [*row, "", ""]


def _in_batches(code: Ldpc, llrs: np.ndarray, size: int) -> None:
    for first in range(0, len(llrs), size):
        code.decode(llrs[first : first + size])


def _commpy_rate(code: Ldpc, llrs: np.ndarray) -> float:
    from commpy.channelcoding.ldpc import ldpc_bp_decode

    checks = code.checks
    matrix = sparse.csr_matrix((np.ones(len(checks.bits), np.int8), checks.bits, checks.starts))
    parameters = {"n_vnodes": code.n, "parity_check_matrix": matrix.tocsc()}
    start = processor_seconds()
    ldpc_bp_decode(llrs.astype(float).ravel(), parameters, COMMPY_NAMES[code.algorithm], code.iterations)
    return len(llrs) * code.k / (processor_seconds() - start) / 1e6


def _other_rows() -> Iterator[list[str]]:
    for name, eb_n0_db in {WIMAX: WIMAX_EB_N0_DB, **OTHERS}.items():
        code = Ldpc(name)
        messages, llrs = _received(code, OTHER_MESSAGE_BITS // code.k, eb_n0_db)
        calls = {"encoder": partial(code.encode, messages)}
        for algorithm in ALGORITHMS:
            for schedule in SCHEDULES:
                decoder = Ldpc(name, algorithm=algorithm, schedule=schedule)
                calls[algorithm + schedule] = partial(decoder.decode, llrs)
        seconds = best_seconds(calls, clock=processor_seconds)
        yield [name, str(eb_n0_db), *(f"{messages.size / each / 1e6:,.0f}" for each in seconds.values())]


if __name__ == "__main__":
    main()
