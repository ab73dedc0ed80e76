"""Retransmission against its formulas, on longer runs than the tests can afford.

python -m benchmarks.retransmission
"""

from typing import Any

import dmtsim

_LINES = (("adsl2plus-down", 1000), ("adsl2plus-down", 2500), ("vdsl2-17a-down", 400), ("vdsl2-17a-up", 800))
_STRONG_DBM_HZ = -60
_IMPULSES = 300
_APART_SYMBOLS = 211.37  # no simple fraction, so that impulses fall on all places in a symbol and in a unit
_REIN_SYMBOLS = 20_000
_SYMBOL_S = 1 / 4000
_REIN_HZ = 100.07  # like the mains, not quite in step with the symbols


def measured(line: tuple[str, int], asked: dict[str, Any], noise: dict[str, Any], symbols: float) -> Any:
    keys = {"preset": "typical", "profile": line[0], "channel": {"length": line[1]}, "noise": noise}
    keys |= {"coding": {"retransmission": asked}, "stop": {"symbols": int(symbols)}}
    return dmtsim.run(keys, progress=False).points[0]


def long_impulses(line: tuple[str, int]) -> None:
    for symbols, count in ((52, _IMPULSES), (80, 10)):
        impulse = {"rate": 1 / (_APART_SYMBOLS * _SYMBOL_S), "duration": symbols * _SYMBOL_S}
        noise = {"impulses": [impulse | {"psd": _STRONG_DBM_HZ}]}
        point = measured(line, {"inp": 52, "inp_rein": 1, "max_delay": 16e-3}, noise, count * _APART_SYMBOLS)
        lost = point["retransmission"]["lost_units"]
        print(f"  {count} impulses of {symbols} symbols: {lost} units lost, {point['bit_errors']} wrong bits")


def rein(line: tuple[str, int]) -> None:
    for duration_s in (20e-6, 100e-6):
        noise = {"impulses": [{"duration": duration_s, "rate": _REIN_HZ, "psd": _STRONG_DBM_HZ}]}
        point = measured(line, {"inp": 20, "inp_rein": 1}, noise, _REIN_SYMBOLS)
        figures, net_bps = point["retransmission"], point["net_rate_bps"]
        print(
            f"  REIN of {duration_s * 1e6:.0f} us, units of {figures['unit_symbols']:.2f} symbols: "
            "throughput "
            f"{figures['throughput_bps'] / net_bps:.4f} of the net rate, expected "
            f"{figures['expected_throughput_bps'] / net_bps:.4f}; {point['bit_errors']} wrong bits"
        )


def steady_noise(line: tuple[str, int]) -> None:
    for boost_db in (6.0, 7.0, 7.5):
        figures = measured(line, {"max_delay": 8.5e-3}, {"boost": boost_db}, _REIN_SYMBOLS)["retransmission"]
        p, tries = figures["failed_slots"] / figures["slots"], figures["repeats"] + 1
        print(
            f"  boost {boost_db} dB: p = {p:.4f}, p^{tries} = {p**tries:.2e}, lost "
            f"{figures['loss_ratio']:.2e} "
            f"({figures['loss_low']:.2e} to {figures['loss_high']:.2e}), undetected "
            f"{figures['undetected_units']}"
        )


if __name__ == "__main__":
    for each in _LINES:
        print("{} on {} m".format(*each))
        for check in (long_impulses, rein, steady_noise):
            check(each)
