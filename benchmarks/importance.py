"""Importance sampling against counting and against theory, and how often its interval holds the truth.

python -m benchmarks.importance [agreement] [reed-solomon] [random-codes] [clipping] [realistic] [coverage]
[time] picks parts. `coverage` takes about 50 minutes of processor time, `reed-solomon` about 12, and
`random-codes` a few seconds for each seed. `--help` lists the options.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.special import ndtr

import dmtsim
from benchmarks.soak.subject import shared_trainings

Keys = dict[str, Any]

_CROSSTALK = [
    {"type": "next", "disturber": "hdsl", "count": 10},
    {"type": "fext", "disturber": "self", "count": 10},
]
_LINKS: dict[str, Keys] = {
    "CSA 6": {},
    "CSA 4, crosstalk": {"channel": "csa4", "noise": {"crosstalk": _CROSSTALK}},
    "no equalizer": {"equalizer": "none"},
    "VDSL2 17a, 800 m": {"profile": "vdsl2-17a-down", "channel": {"length": 800}},
}
_CODES: dict[str, Keys | None] = {"uncoded": None, "trellis": {"trellis": True}}
_WITH_REED_SOLOMON = [
    ("CSA 6", "RS", {"reed_solomon": True}),
    ("CSA 6", "trellis, RS, depth 16", {"trellis": True, "reed_solomon": True, "interleaver_depth": 16}),
    (
        "CSA 4, crosstalk",
        "RS, depth 8, scrambler",
        {"reed_solomon": True, "interleaver_depth": 8, "scrambler": True},
    ),
]
_TARGETS = (5e-6, 3e-7)

_GRAY_16_QAM: Keys = {
    "channel": "flat",
    "equalizer": "none",
    "mapping": "gray",
    "loading": {"bits": 4},
    "noise": {"snr": 24},
}
_GRAY_16_QAM_BER = 0.75 * float(ndtr(-math.sqrt(10**2.4 / 5)))
# Links on CSA 6: the codes, the BER that the boost is set for, and the estimator and the precision of the
# truth. Each truth is at least four times as precise as the intervals that are held against it.
_COVERED: dict[str, tuple[Keys, float, str, float]] = {
    "trellis": ({"trellis": True}, 1e-6, "count", 0.03),
    "rs": ({"reed_solomon": True, "interleaver_depth": 8}, 3e-6, "count", 0.05),
    "trellis-rs": ({"trellis": True, "reed_solomon": True, "interleaver_depth": 16}, 3e-6, "count", 0.06),
    "trellis-deep": ({"trellis": True}, 1e-10, "importance", 0.015),
}
_LOOSE_PRECISION = 0.5  # the runs are then as short as they can be, which is hardest for an interval
_MODEL_BER, _MODEL_PRECISION = 1e-5, 0.06  # such a count takes about 20 s
_NO_LIMIT_BITS = 1e12
_OPTIONS: Keys = {"progress": False}  # of every run; the command line adds `workers`


def _point(keys: Keys, **overrides: Any) -> Keys:
    paths = {key.replace("__", "."): value for key, value in overrides.items()}
    return dmtsim.run(keys, overrides=paths, **_OPTIONS).points[0]


def _at_ber(keys: Keys, ber: float) -> Keys:
    """The same link, with the boost that gives about this BER."""
    boost_db = _point(keys, estimator="importance", find={"ber": ber, "tolerance": 0.2})["found"]["value"]
    return keys | {"noise": keys.get("noise", {}) | {"boost": round(boost_db, 2)}}


def _text(point: Keys) -> str:
    return f"{point['ber']:.2e} [{point['ber_low']:.2e}, {point['ber_high']:.2e}]"


def agreement() -> None:
    cases = [(link, code, coding) for link in _LINKS for code, coding in _CODES.items()] + _WITH_REED_SOLOMON
    for link, code, coding in cases:
        keys = _LINKS[link] | {"coding": coding}
        for target in _TARGETS:
            tolerance_db = 2 if link == "no equalizer" else 0.2  # its curve is far flatter
            found = _point(keys, estimator="importance", find={"ber": target, "tolerance": tolerance_db})[
                "found"
            ]
            boost_db = round(found["value"], 2)
            estimate = _point(
                keys, estimator="importance", noise__boost=boost_db, stop={"precision": 0.15, "bits": 1e10}
            )
            count = _point(keys, noise__boost=boost_db, stop={"errors": 100, "bits": 4e9})
            overlap = estimate["ber_low"] <= count["ber_high"] and count["ber_low"] <= estimate["ber_high"]
            print(
                f"{link}, {code}, boost {boost_db} dB: {estimate['estimator']} {_text(estimate)}, "
                f"count {_text(count)}{'' if overlap else '  APART'}",
                flush=True,
            )


def reed_solomon() -> None:
    """How far the model of independent events lies from a count, with the scatter of both kept small."""

    def code(n: int = 255, r: int = 16, depth: int = 1, **others: bool) -> Keys:
        return {"coding": {"reed_solomon": {"n": n, "r": r}, "interleaver_depth": depth, **others}}

    uneven = {"loading": {"bits": 6}}
    links = {
        "RS(255, 239)": code(),
        "RS(255, 253)": code(r=2),
        "RS(32, 16), depth 16": code(n=32, depth=16),
        "CSA 4, crosstalk, depth 8, scrambler": _LINKS["CSA 4, crosstalk"] | code(depth=8, scrambler=True),
        "6 bits on every tone": uneven | code(),
        "6 bits on every tone, depth 8": uneven | code(depth=8),
        "trellis": code(trellis=True),
        "trellis, depth 4": code(depth=4, trellis=True),
        "trellis, depth 16": code(depth=16, trellis=True),
        "trellis, RS(255, 251), depth 8": code(r=4, depth=8, trellis=True),
        "trellis, 6 bits on every tone, depth 4": uneven | code(depth=4, trellis=True),
    }
    stop = {"precision": _MODEL_PRECISION, "bits": _NO_LIMIT_BITS}
    for name, link in links.items():
        keys = _at_ber(link | {"training": "ideal"}, _MODEL_BER)
        estimate, count = _point(keys, estimator="importance", stop=stop), _point(keys, stop=stop)
        print(
            f"{name}: {estimate['estimator']} {_text(estimate)}, count {_text(count)}; "
            f"logarithm of the ratio {math.log(estimate['ber'] / count['ber']):+.2f}",
            flush=True,
        )


def _random_coded_link(seed: int) -> Keys:
    """Short loops and given bits make the tones uneven, and chosen framings make codewords repeat on them."""
    random = np.random.default_rng(seed)

    def one_of(*values: Any) -> Any:
        return values[random.integers(len(values))]

    size = {"n": one_of(32, 63, 127, 255), "r": one_of(4, 8, 16)}
    given = {"reed_solomon": size, "interleaver_depth": one_of(1, 2, 4, 8, 16)}
    chosen = {"inp": one_of(0.5, 1, 2), "max_delay": one_of(2e-3, 4e-3, 8e-3)}
    return {
        "seed": seed,
        "profile": one_of("adsl2-down", "adsl2plus-down", "adsl-down-overlapped", "adsl2-up"),
        "channel": {"length": one_of(200, 600, 1500, 3000)},
        "noise": {"crosstalk": one_of([], _CROSSTALK[:1], _CROSSTALK[1:])},
        "equalizer": {"taps": 16},
        "loading": one_of({}, {}, {}, {"bits": one_of(4, 8)}),
        "coding": one_of(given, given, chosen)
        | {"trellis": one_of(True, True, False), "tone_ordering": one_of(True, False)},
    }


@shared_trainings()
def random_codes(seeds: range) -> None:
    """The Reed-Solomon model on random links, at the lowest boost at which a short count sees errors."""
    ratios, apart = [], 0
    for seed in seeds:
        link = _random_coded_link(seed)
        if (margin_db := dmtsim.build_link(link).summary()["margin_db"]) is None or margin_db < 0:
            continue
        for beyond_db in np.arange(0.5, 12, 0.5).tolist():
            keys = link | {"noise": link["noise"] | {"boost": margin_db + beyond_db}}
            if _point(keys, stop={"errors": 10, "symbols": 10_000})["errors"] >= 10:
                break
        else:
            continue
        estimate = _point(keys, estimator="importance", stop={"precision": 0.1, "symbols": 40_000})
        if "estimate" in estimate:
            count = _point(keys, stop={"errors": 200, "symbols": 400_000})
            ratios.append(estimate["ber"] / count["ber"])
            is_apart = estimate["ber_low"] > count["ber_high"] or count["ber_low"] > estimate["ber_high"]
            apart += is_apart
            print(
                f"{seed}: {_text(estimate)}, count {_text(count)}; {ratios[-1]:.2f}{' APART' * is_apart}",
                flush=True,
            )
    spread = ", ".join(f"{each:.2f}" for each in np.quantile(ratios or [np.nan], [0, 0.05, 0.5, 0.95, 1]))
    print(f"The intervals overlap on {len(ratios) - apart} of {len(ratios)} links.")
    print(f"Estimate over count (least, 5%, median, 95%, most): {spread}")


def clipping() -> None:
    """The bound on clipping's errors against a count, on links that clip often enough to be counted."""
    links: dict[str, Keys] = {
        "CSA 6": {},
        "500 m": {"channel": {"length": 500}},
        "upstream": {"profile": "adsl-up", "noise": {"awgn": -110}},
        "CSA 4, per-tone": {"channel": "csa4", "equalizer": "per-tone"},
        "trellis": {"coding": {"trellis": True}},
        "trellis, RS": {"coding": {"trellis": True, "reed_solomon": True, "interleaver_depth": 4}},
        "ADSL2+, 2 km": {"profile": "adsl2plus-down", "channel": {"length": 2000}},
        "VDSL2 8a upstream": {"profile": "vdsl2-8a-up", "channel": {"length": 500}},
    }
    for (name, link), front_end in product(
        links.items(), ({"adc_bits": 14, "headroom": 13}, {"clipping": 13.5})
    ):
        # The bits are given, or loading would avoid the clipping.
        keys = link | {
            "loading": {"bits": dmtsim.build_link(link).summary()["tones"]["bits"]},
            "frontend": front_end,
        }
        with patch("dmtsim.link.importance.estimator.TARGET_BER", 1.0):  # or such links would be counted
            found = _point(keys, estimator="importance", noise__boost=3, stop={"symbols": 8192})
        count = _point(keys, noise__boost=3, stop={"errors": 200, "bits": 1e9})
        bound = found["estimate"]["clipping_ber"] if "estimate" in found else found.get("ber_bound", math.nan)
        print(f"{name}, {front_end}: bound {bound:.1e}, count {_text(count)}", flush=True)


def realistic() -> None:
    """A deployed line with its ADC: the time for a BER near 1e-12, and a count beside an estimate."""
    keys: dict[str, Any] = {"preset": "typical", "profile": "adsl2plus-down", "channel": {"length": 2000}}
    one_neighbour = [{"type": "fext", "disturber": "self"}]
    keys["noise"] = {"awgn": -140, "crosstalk": one_neighbour, "distortion": "none", "echo_loss": "none"}
    for boost_db, estimator, stop in (
        (5.6, "importance", {"precision": 0.2}),
        (6.35, "importance", {"precision": 0.1}),
        (6.35, "count", {"errors": 400}),
    ):
        started = time.perf_counter()
        point = _point(keys, estimator=estimator, noise__boost=boost_db, stop=stop)
        clipping_ber = point.get("estimate", {}).get("clipping_ber", 0.0)
        seconds = time.perf_counter() - started
        print(
            f"Boost {boost_db} dB, {estimator}: {_text(point)}, clipping {clipping_ber:.1e}, {seconds:.0f} s"
        )


def coverage(links: list[str], seeds: range) -> None:
    """How many intervals hold a truth that comes from a closed form, or from a long run with another seed.

    Only the truth of `trellis-deep` is itself an estimate, since no count reaches so low a BER.
    """
    for name in links:
        # The seed also draws the margin test's noise, and one truth holds for only one bit table.
        with shared_trainings(by_all=True):
            _coverage_of(name, seeds)


def _coverage_of(name: str, seeds: range) -> None:
    started = time.process_time()
    keys: Keys = {"training": "ideal", "seed": seeds.stop}
    if name in _COVERED:
        coding, wanted_ber, estimator, precision = _COVERED[name]
        keys = _at_ber(keys | {"coding": coding}, wanted_ber)
        stop = {"precision": precision, "bits": _NO_LIMIT_BITS}
        long = _point(keys, estimator=estimator, stop=stop)
        truth, source = (
            long["ber"],
            f"at a boost of {keys['noise']['boost']} dB, {estimator} {_text(long)}",
        )
    else:
        keys, truth = keys | _GRAY_16_QAM, _GRAY_16_QAM_BER
        source = f"closed form {truth:.2e}"
    stop = {"precision": _LOOSE_PRECISION, "bits": _NO_LIMIT_BITS}
    keys |= {"estimator": "importance", "stop": stop, "sweep": {"seed": seeds}}
    points = dmtsim.run(keys, **_OPTIONS).points
    assert {each["estimator"] for each in points} == {"importance"}
    tables = {(*each["tones"]["bits"], *np.nan_to_num(each["tones"]["gain_db"])) for each in points}
    assert len(tables) == 1, "the link differs between seeds"
    ber, low, high = (np.array([each[key] for each in points]) for key in ("ber", "ber_low", "ber_high"))
    print(
        f"{name}: {source}\n"
        f"  seeds {seeds.start} to {seeds.stop - 1}: {np.sum((low <= truth) & (truth <= high))} of "
        f"{len(points)} hold it, {np.sum(high < truth)} lie below, {np.sum(low > truth)} above\n"
        f"  over the truth: mean estimate {ber.mean() / truth:.3f}, standard deviation "
        f"{ber.std() / truth:.3f}, mean half width {np.mean(high - low) / (2 * truth):.3f}\n"
        f"  {np.mean([each['symbols'] for each in points]):.0f} symbols a seed, "
        f"{time.process_time() - started:.0f} s of processor time",
        flush=True,
    )


def seconds() -> None:
    trellis = {"coding": {"trellis": True}, "estimator": "importance"}
    started = time.perf_counter()
    point = _point(trellis, noise__boost=3.85, stop={"precision": 0.3})
    print(f"CSA 6, trellis: {_text(point)} in {time.perf_counter() - started:.1f} s")
    for _, code, coding in [("", "trellis", trellis["coding"]), _WITH_REED_SOLOMON[1]]:
        started = time.perf_counter()
        found = _point(trellis, coding=coding, find="noise.boost")["found"]
        print(
            "Margin with {}: {value:.2f} [{low:.2f}, {high:.2f}] dB in {:.1f} s".format(
                code, time.perf_counter() - started, **found
            )
        )


def main() -> None:
    names, links = (
        ["agreement", "reed-solomon", "random-codes", "clipping", "realistic", "coverage", "time"],
        ["uncoded", *_COVERED],
    )
    parser = argparse.ArgumentParser(prog="python -m benchmarks.importance", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--links", nargs="+", choices=links, default=links, help="the links of `coverage`")
    parser.add_argument(
        "--first", type=int, default=0, help="the first seed of `coverage` and `random-codes`"
    )
    parser.add_argument("--count", type=int, default=400, help="the number of their seeds")
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(names):
        parser.error(f"there is no part {unknown.pop()}")
    _OPTIONS["workers"] = options.workers
    seeds = range(options.first, options.first + options.count)
    parts: list[Callable[[], None]] = [
        agreement,
        reed_solomon,
        partial(random_codes, seeds),
        clipping,
        realistic,
        partial(coverage, options.links, seeds),
        seconds,
    ]
    for name in options.parts or names:
        parts[names.index(name)]()


if __name__ == "__main__":
    main()
