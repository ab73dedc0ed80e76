"""How true the noise budget and the verdicts are, and how long a user waits for an answer.

docs/validation.md has the first three tables, and docs/performance.md the last.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import dmtsim
from benchmarks.soak.answers import budget_errors_db
from benchmarks.soak.scenarios import Keys, draw
from benchmarks.soak.subject import Subject, run
from benchmarks.timing import print_table
from dmtsim.dsp.levels import to_db

# This prefix needs no equalizer, so the link has the same receiver with and without an impairment.
SHORT: Keys = {
    "channel": {"length": 1500},
    "equalizer": "none",
    "profile": {"cyclic_prefix": 400},
    "noise": {"awgn": -115},
}
HDSL = {"type": "next", "disturber": "hdsl", "count": 10}
_OWN_NEXT = {"type": "next", "disturber": "adsl-down", "count": 20}
# For each part of a budget: the keys that make it dominant, and those that remove it again (None: all).
DOMINANT: dict[str, tuple[Keys, Keys | None]] = {
    "thermal": ({"noise.awgn": -90, "frontend.dac_bits": 11}, {"noise.awgn": "none"}),
    "fext": ({"noise.crosstalk": [{"type": "fext", "disturber": "self", "count": 40}]}, None),
    "next": ({"noise.crosstalk": [_OWN_NEXT]}, None),
    "next_adsl-down": ({"noise.crosstalk": [HDSL, _OWN_NEXT]}, {"noise.crosstalk": [HDSL]}),
    "radio": ({"noise.radio": [{"frequency": 602e3, "power": -10}]}, None),
    "isi": ({"profile.cyclic_prefix": 2}, None),
    "dac": ({"frontend.dac_bits": 7}, None),
    "adc": ({"frontend.adc_bits": 7}, None),
    "clipping": ({"frontend.clipping": 6}, None),
    "adc_clipping": ({"frontend.adc_bits": 16, "frontend.headroom": 6}, None),
    "fixed_point": ({"transform.wordlength": 10}, None),
    "echo": ({"echo": {"profile": "adsl-down", "canceller": 16}}, None),
    "timing": ({"clock": {"jitter": 10e-9}}, None),
}
_FIRST_LINK, _LINKS, _SEEDS = 36000, 50, 100
_QPSK: Keys = {
    "channel": "flat",
    "equalizer": "none",
    "training": "ideal",
    "loading": {"bits": 2},
    "noise": {"snr": 12},
}
_REIN: Keys = {
    "profile": "adsl2plus-down",
    "channel": {"length": 2000},
    "noise": {
        "crosstalk": [{"type": "fext", "disturber": "self", "count": 12}],
        "impulses": [{"type": "rein", "rate": 100, "duration": 100e-6, "psd": -85}],
        "boost": 6,
    },
    "coding": {"trellis": True, "scrambler": True, "inp": 2, "max_delay": 8e-3},
    "expect": {"ber": 1e-7},
}
_LINES: Keys = {"draws": {"count": 200, "channel.length": {"uniform": [500, 4000]}}}
_REACH = {"key": "channel.length", "net_rate": 50e6}
_QUESTIONS: dict[str, tuple[Keys, list[str]]] = {
    "reach of 50 Mbit/s, typical VDSL2 17a": (
        {"preset": "typical", "profile": "vdsl2-17a-down", "find": _REACH},
        [],
    ),
    "verdict, ADSL2+": (_REIN, []),
    "verdict, ADSL2+, typical": (_REIN, ["preset=typical"]),
    "verdict, ADSL": (_REIN, ["profile=adsl-down"]),
    "verdict, ADSL2+, impulses of 1.5 ms": (_REIN, ["noise.impulses.0.duration=1.5ms"]),
    "200 ADSL lines": (_LINES, []),
    "200 ADSL lines, typical": (_LINES, ["preset=typical"]),
}


def sums() -> Iterator[list[object]]:
    found = (budget_errors_db(Subject(draw(number)))[0] for number in count(_FIRST_LINK))
    errors_db = np.abs(list(islice(filter(None, found), _LINKS)))
    for name, column in zip(("training", "data"), errors_db.T, strict=True):
        yield [name, f"{np.median(column):.2f}", f"{column.max():.2f}"]


def removals() -> Iterator[list[object]]:
    """With the same receiver in both links, and with a 16-tap equalizer that each link trains anew."""
    for name, (added, removed) in DOMINANT.items():
        cells: list[object] = [name]
        for keys in (SHORT, SHORT | {"equalizer": "mmse", "profile": {}}):
            link = dmtsim.build_link(keys, added)
            rest = sum(part for each, part in link.noise_budget().items() if each != name)
            before_db, after_db = (
                each.summary()["tones"]["snr_db"]
                for each in (link, dmtsim.build_link(keys, added | removed if removed else {}))
            )
            cells += [link.summary()["limit"]["cause"], f"{np.median(after_db - before_db):.1f}"]
            cells.append(f"{np.median(after_db + to_db(rest)):+.2f}")
        yield cells


def verdicts() -> Iterator[list[object]]:
    ber = float(ndtr(-math.sqrt(10**1.2)))
    for ratio in (0.5, 0.8, 1, 1.25, 2):
        points = run(_QPSK | {"expect": {"ber": ber / ratio}, "sweep": {"seed": list(range(_SEEDS))}})
        counts = Counter(point["verdict"] for point in points)
        yield [ratio, *(counts[each] for each in ("pass", "undecided", "fail"))]


def waits() -> Iterator[list[object]]:
    """The whole command, report included. Its first run may compile, so the second is timed."""
    for name, (keys, overrides) in _QUESTIONS.items():
        for _ in range(2):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "question.yaml").write_text(json.dumps(keys))
                command = [
                    sys.executable,
                    "-m",
                    "dmtsim",
                    "run",
                    "question.yaml",
                    *(f"--set={each}" for each in overrides),
                ]
                start = time.perf_counter()
                status = subprocess.run(command, cwd=folder, check=False, capture_output=True).returncode
                seconds = time.perf_counter() - start
        yield [name, f"{seconds:.1f}", status]


def main() -> None:
    removal = ["named", "SNR gained (dB)", "over the prediction (dB)"]
    tables = {
        "sums": (["noise measured in", "median link (dB)", "worst link (dB)"], sums),
        "removals": (["dominant part", *removal, *removal], removals),
        "verdicts": (["BER over target", "pass", "undecided", "fail"], verdicts),
        "waits": (["question", "s", "exit status"], waits),
    }
    for name in sys.argv[1:] or tables:
        print_table(name.capitalize(), tables[name][0], tables[name][1]())


if __name__ == "__main__":
    main()
