"""Links with a block code or a user's detector: the plugins that are drawn, and their own check."""

import numpy as np

import dmtsim
from benchmarks.soak.dice import Keys
from benchmarks.soak.errors import promised_ber, unexcused
from benchmarks.soak.subject import Finding, Subject, lines_of, of_all, run, without, working_margin_db
from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.modem import Mapper

_SYMBOLS = 1000
_SAFE_MARGIN_DB = 2.0  # an assumed margin may be wrong by some tenths of a dB, but not by this much
_SCATTER = 1.01  # of the information rate and of the capacity, which are measured on few symbols
_CALIBRATED = (0.7, 1.5)  # max-log LLRs, and noise that is not quite Gaussian, move their best scale so far
_TELLING_LOSS = 0.99  # that scale is measured well only if errors cost more than 1% of the line rate


class ParityCheck:
    """One check bit on each message. If the check fails, the least certain bit is changed."""

    def __init__(self, k: int = 10) -> None:
        self.n, self.k = k + 1, k

    def encode(self, bits: IntArray) -> IntArray:
        return np.column_stack([bits, bits.sum(axis=1) % 2])

    def decode(self, llrs: FloatArray) -> np.ndarray:
        bits = llrs < 0
        bits[np.arange(len(bits)), np.abs(llrs).argmin(axis=1)] ^= bits.sum(axis=1) % 2 == 1
        return bits[:, :-1]


class Turning:
    """Learns each tone's phase, and gives back the corrected points."""

    def train(self, received: ComplexArray, sent: ComplexArray) -> None:
        is_calm = np.abs(received - sent) < 1  # impulses strike the training symbols too
        self.turn = np.exp(-1j * np.angle(np.sum(received * sent.conj() * is_calm, axis=0)))

    def __call__(self, points: ComplexArray) -> ComplexArray:
        return points * self.turn


def exact_llrs(points: ComplexArray, noise_variance: FloatArray, mapper: Mapper) -> FloatArray:
    return mapper.llr(points, noise_variance, exact=True)


def register() -> None:
    dmtsim.register_code("soak-parity", ParityCheck)
    dmtsim.register_detector("soak-turning", Turning)
    dmtsim.register_detector("soak-llrs", exact_llrs)


def decoders(subject: Subject) -> Finding | None:
    """Net rate, information rate and capacity rise in that order, and an assumed margin is about right."""
    if not subject.parts.detection:
        return None
    keys = without(unexcused(subject.keys), "noise.impulses")
    lines = lines_of(subject.summary(keys))
    return of_all(_decoders_of(subject, keys, number, each) for number, each in enumerate(lines))


def _decoders_of(subject: Subject, keys: Keys, number: int, stated: Keys) -> Finding | None:
    if stated["net_rate_bps"] == 0:
        return None
    rates = [stated[f"{name}_bps"] for name in ("net_rate", "information_rate", "capacity")]
    if rates[1] > _SCATTER * rates[2]:
        return Finding(False, None, f"net rate, information rate and capacity: {rates}")
    is_soft = subject.parts.detection.rule != "hard" and rates[1] < _TELLING_LOSS * stated["line_rate_bps"]
    # Interference is weak in most symbols and strong in a few, so its mean power makes the LLRs too cautious.
    highest = np.inf if stated["limit"]["noise"] == "isi" else _CALIBRATED[1]
    if is_soft and not _CALIBRATED[0] < stated["llr_scale"] < highest:
        return Finding(False, None, f"the LLRs are best with a factor of {stated['llr_scale']:.2f}")
    if (margin_db := working_margin_db(stated)) < _SAFE_MARGIN_DB:
        return Finding(True)
    boost = {"noise": keys.get("noise", {}) | {"boost": min(margin_db - _SAFE_MARGIN_DB, 100)}}
    point = lines_of(run(keys | boost | {"stop": {"symbols": _SYMBOLS}})[0])[number]
    remark = f"BER {point['ber']:.1e}, {_SAFE_MARGIN_DB} dB inside {margin_db:.1f} dB; rates {rates}"
    return Finding(
        point["ber_low"] <= promised_ber(subject) and rates[0] <= rates[1] * _SCATTER, None, remark
    )
