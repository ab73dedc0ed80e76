"""A stand-in for the link, fast and with known statistics, and a way to run it."""

import time
from contextlib import closing
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest

from dmtsim.link.bursts import Bursts
from dmtsim.runner.execution.engine import execute, start_workers
from dmtsim.runner.execution.sweep import Sweep
from dmtsim.runner.storage.checkpoints import Checkpoints


@dataclass(frozen=True)
class FakeLink:
    """Each symbol fails with `probability`, and then holds one to three bit errors."""

    probability: float = 0.01
    seed: int = 0
    delay_s: float = 0.0
    no_link_reason: str | None = None
    fingerprint: str = "table"
    blocks_run: list = field(default_factory=list, repr=False)
    block_symbols = 50
    bursts = Bursts(2)
    in_order = False

    def symbols_for_bits(self, bits):
        return -(-bits // 100)

    def warm_up(self):
        pass

    def summary(self):
        tones = {"index": np.arange(3), "snr_db": np.array([20.0, -np.inf, np.nan])}
        return {"ber_theory": np.float64(self.probability / 50), "coding": {"delay_s": 0.004}, "tones": tones}

    def run_block(self, index, symbols=None, state=None):
        self.blocks_run.append(index)
        random = np.random.default_rng([self.seed, index])
        errors = ((random.random(50) < self.probability) * random.integers(1, 4, 50))[:symbols]
        if self.delay_s:  # uneven, so that tasks finish out of order
            time.sleep(self.delay_s * random.exponential())
        counters = {"points": 10 * len(errors), "point_errors": int(errors.sum()), "codewords": len(errors)}
        return SimpleNamespace(
            symbols=len(errors),
            bits=100 * len(errors),
            unit_errors=errors,
            counters=counters,
            rates=np.zeros(0),
            record=None,
            tone_errors=np.bincount(errors, errors, 4)[1:].astype(int),
        )


class FakePoint:
    set_up_bytes = movable_seconds = 0
    expected = deciding_ber = None
    timeline_symbols = 0

    def __init__(self, errors=None, bits=None, symbols=None, time=None, precision=None, **link):
        self.stop = SimpleNamespace(errors=errors, bits=bits, symbols=symbols, time=time, precision=precision)
        self.link = FakeLink(**link)
        self.params = {"seed": self.link.seed}
        self.identity = f"{self.link.probability}/{self.link.seed}/{self.link.no_link_reason}"
        self.set_ups = 0

    def build_link(self, elsewhere):
        self.set_ups += 1
        return self.link


@pytest.fixture
def point():
    return FakePoint


@pytest.fixture
def simulate():
    """Runs points and returns their results without `seconds`, which is all that may differ."""

    def simulate(*points, workers=1, scheduler=None, folder=None, interrupted=lambda: False):
        sweep = Sweep(lambda: points, Checkpoints(folder) if folder else None)
        with closing(start_workers(workers, scheduler)) as pool:
            execute(sweep, pool, False, interrupted)
        return [result | {"seconds": None} for result in sweep.results()]

    return simulate
