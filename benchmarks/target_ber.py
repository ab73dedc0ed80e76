"""How near the BER comes to `loading.ber`: `python -m benchmarks.target_ber` prints the manual's table.

Each cell is the lowest and the highest ratio of the simulated BER to the asked one, over three channels.
"""

from typing import Any

import dmtsim

_CHANNELS: tuple[dict[str, Any], ...] = (
    {"channel": {"lowpass": "5 MHz"}, "noise": {"snr": 15}},
    {"channel": {"lowpass": "20 MHz"}, "noise": {"snr": 35}},
    {"channel": "flat", "noise": {"snr": 10}},
)
_CODES: dict[str, dict[str, Any]] = {
    "Uncoded": {},
    "Uncoded, Gray labels": {"mapping": "gray"},
    "Trellis": {"coding": {"trellis": True}},
    "Reed-Solomon": {"coding": {"reed_solomon": True}},
    "Both, at depth 16": {"coding": {"trellis": True, "reed_solomon": True, "interleaver_depth": 16}},
}
_BERS = (1e-2, 3.8e-3, 1e-4, 1e-6, 1e-9)
_LOWEST_COUNTED_BER = 1e-4  # with Reed-Solomon, a count at 1e-6 takes minutes for each link


def ratio(ber: float, keys: dict[str, Any]) -> float:
    """The simulated BER over the asked one."""
    is_counted = ber >= _LOWEST_COUNTED_BER
    scenario = keys | {
        "profile": {"base": "generic", "sample_rate": "100 MHz"},
        "loading": {"ber": ber},
        "estimator": "count" if is_counted else "importance",
        "stop": {"precision": 0.05 if is_counted else 0.1, "bits": 5e7},
    }
    return float(dmtsim.run(scenario, workers=1, progress=False).points[0]["ber"] / ber)


if __name__ == "__main__":
    print("| Codes |", " | ".join(f"{ber:g}" for ber in _BERS), "|")
    for name, codes in _CODES.items():
        ratios = [[ratio(ber, codes | channel) for channel in _CHANNELS] for ber in _BERS]
        print(
            f"| {name} |",
            " | ".join(f"{min(each):.2f} to {max(each):.2f}" for each in ratios),
            "|",
            flush=True,
        )
