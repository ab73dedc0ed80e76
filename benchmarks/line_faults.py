"""Does `dmtsim line` name simulated faults, and spare sound lines? `python -m benchmarks.line_faults --help`

Each random line is simulated, exported as a dump, and analysed. Before the export, its Hlog gets what a real
modem's has: an offset, noise that grows where the signal drowns, and sometimes the front end's filters.
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import dmtsim
from dmtsim.dsp.levels import to_db
from dmtsim.errors import InputError
from dmtsim.line import LineAnalysis, analyse_line, export_dump
from dmtsim.scenario.schema.values import bundled_names

Keys = dict[str, Any]

NAMES = {
    "resistive-joint": {"resistive joint"},
    "capacitive-joint": {"capacitive joint"},
    "open-wire": {"open wire"},
    "wet-cable": {"wet cable", "wet or lossy cable"},
}
FAULT_NAMES = set().union(*NAMES.values())
SOUND = ("plain", "tapped", "test-loop")
_LENGTHS_M = {"adsl2plus-down": (300, 3500), "vdsl2-17a-down": (100, 1200)}
_SIZES: dict[str, dict[str, tuple[float, float]]] = {
    "resistive-joint": {"resistance": (300, 2000)},
    "capacitive-joint": {"capacitance": (350e-12, 1.5e-9), "resistance": (3e3, 50e3)},
    "open-wire": {"capacitance": (30e-12, 200e-12)},
    "wet-cable": {"length": (100, 400), "loss_tangent": (0.25, 0.6), "capacitance_ratio": (1.6, 2.4)},
}
_OFFSET_DB = 1.5
_NOISES_DB = (0.0, 0.05, 0.1, 0.2)  # of a group of tones; the real Comtrend's Hlog has about 0.05 dB
_NOISE_AT_0_DB_SNR = 0.4  # in dB: the error of a gain that is averaged over 256 symbols
_FILTERED_SHARE = 0.3  # of the modems, whose Hlog includes their filters


def draw_line(kind: str, seed: int, sizes: Keys | None = None) -> Keys:
    """A scenario with one fault of this kind, or a sound one of a kind in `SOUND`."""
    random = np.random.default_rng([seed, *kind.encode()])

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def cable() -> str:
        return str(random.choice(bundled_names("cables")))

    profile = list(_LENGTHS_M)[seed % 2]
    lengths_m = random.dirichlet(np.ones(random.choice([1, 1, 2, 3]))) * random.uniform(*_LENGTHS_M[profile])
    segments: list[Keys] = [{"cable": cable(), "length": float(each)} for each in lengths_m]
    added: list[Keys] = []
    if kind == "tapped":
        taps = range(random.choice([1, 1, 2, 3]))
        added = [{"cable": cable(), "length": between(5, 700), "bridged_tap": True} for _ in taps]
    elif kind in NAMES:
        drawn = {key: between(*each) for key, each in _SIZES[kind].items()}
        added = [{"fault": kind, "cable": segments[0]["cable"]} | (drawn if sizes is None else sizes)]
    for each in added:
        index = int(random.choice([at for at, piece in enumerate(segments) if len(piece) == 2]))
        piece, share = segments[index], float(random.choice([0, 1, *random.random(8)]))
        before, after = (piece | {"length": piece["length"] * part} for part in (share, 1 - share))
        segments[index : index + 1] = [before, each, after]
    keys: Keys = {
        "profile": profile,
        "preset": str(random.choice(["textbook", "typical", "crowded"])),
        "channel": str(random.choice(bundled_names("loops")))
        if kind == "test-loop"
        else {"segments": segments},
        "frontend": {name: True for name in ("transmit_filter", "splitter") if random.random() < 0.5},
        "noise": {"radio": [{"frequency": between(2e5, 1.5e6), "power": -70}] * (random.random() < 0.3)},
        # Hlog does not depend on the equalizer, so the quickest start-up will do.
        "training": 64,
        "equalizer": {"type": "none"} if profile.startswith("vdsl") else {"taps": 4},
        "seed": seed,
    }
    return keys


def dump_of(keys: Keys) -> str | None:
    """The dump that a modem would print, or None if the line carries no data."""
    random = np.random.default_rng(keys["seed"])
    try:
        link = dmtsim.build_link(keys)
        point = link.summary()
    except InputError:
        return None
    if not point["net_rate_bps"]:
        return None
    tones, size = point["tones"], link.chain.transmitter.profile.fft_size
    hlog_db = tones["channel_db"]
    if random.random() < _FILTERED_SHARE:
        hlog_db = to_db(np.abs(link.chain.path.medium.response.at_tones(size)[tones["index"]]) ** 2)
    if level_db := random.choice(_NOISES_DB):
        snr_db = tones["psd_dbm_hz"] + hlog_db - tones["noise_dbm_hz"]
        noise_db = np.hypot(level_db, _NOISE_AT_0_DB_SNR * 10 ** (-np.maximum(snr_db, -20) / 20))
        hlog_db = hlog_db + noise_db * random.normal(size=512)[tones["index"] * 1024 // size]
    hlog_db = hlog_db + random.uniform(-_OFFSET_DB, _OFFSET_DB)
    return export_dump(point | {"tones": tones | {"channel_db": hlog_db}})


def analysed(dump: str) -> LineAnalysis:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "dump.txt").write_text(dump)
        return analyse_line(path)


def measure(kind: str, seeds: range, sizes: Keys | None) -> None:
    """Print the counts for each profile, and every line that got a wrong answer."""
    counts, longest_s = {profile: Counter[str]() for profile in _LENGTHS_M}, 0.0
    for seed in seeds:
        keys = draw_line(kind, seed, sizes)
        count = counts[keys["profile"]]
        if (dump := dump_of(keys)) is None:
            count["no link"] += 1
            continue
        start_s, line = time.process_time(), analysed(dump)
        longest_s = max(longest_s, time.process_time() - start_s)
        kinds = {cause.kind for cause in line.downstream.causes}
        has_doubt = any("no fault is named" in note for note in line.notes)
        count.update(["lines", *(kinds & {*FAULT_NAMES, "bridged tap"}), *["only a note"] * has_doubt])
        if not kinds & NAMES[kind] if kind in NAMES else kinds & FAULT_NAMES:
            print(
                f"  {kind}, seed {seed}: {', '.join(sorted(kinds & FAULT_NAMES)) or 'not named'}", flush=True
            )
    for profile, count in counts.items():
        print(f"{kind}, {profile}: " + ", ".join(f"{name} {number}" for name, number in count.most_common()))
    print(f"{kind}: the slowest analysis took {longest_s:.1f} s of CPU time", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"of {', '.join([*NAMES, *SOUND])}")
    parser.add_argument("--first", type=int, default=10_000, help="the first seed")
    parser.add_argument("--count", type=int, default=100, help="lines of each kind")
    parser.add_argument("--size", nargs="*", metavar="KEY=VALUE", help="fixed sizes; if none, the defaults")
    options = parser.parse_args()
    sizes = None if options.size is None else dict(each.split("=") for each in options.size)
    for kind in options.kinds or [*NAMES, *SOUND]:
        measure(kind, range(options.first, options.first + options.count), sizes)


if __name__ == "__main__":
    main()
