"""Random scenarios: ordinary options in combinations that no one chose.

Each chance is a guess at how often users set that key. The rare and hard keys get more than their share.
"""

from benchmarks.soak.binders import with_binder
from benchmarks.soak.dice import Dice, Keys
from benchmarks.soak.retransmission import with_retransmission

# A VDSL2 link takes five times as long to set up and to count, and gets fewer turns.
_PROFILES = (
    *("adsl-down", "adsl-down-overlapped", "adsl2-down", "adsl2plus-down") * 3,
    *("adsl-up", "adsl2-up", "adsl2plus-up") * 3,
    *("vdsl2-17a-down", "vdsl2-17a-up", "vdsl2-8a-down", "vdsl2-8a-up"),
)
_VARIANTS = {
    "adsl-down": ["adsl-annexb-down"],
    "adsl-up": ["adsl-annexb-up"],
    "adsl2plus-down": ["adsl2plus-annexb-down", "adsl2plus-annexj-down", "adsl2plus-annexm-down"],
    "adsl2plus-up": ["adsl2plus-annexb-up", "adsl2plus-annexj-up", "adsl2plus-annexm-up"],
    "vdsl2-17a-down": ["vdsl2-30a-down", "vdsl2-35b-down"],
    "vdsl2-17a-up": ["vdsl2-30a-up", "vdsl2-35b-up"],
}
_PREFIXES = {
    "adsl-up": 4,
    "adsl2-up": 4,
    "adsl2plus-up": 4,
    "adsl2plus-down": 64,
    "vdsl2-8a": 320,
    "vdsl2-17a": 640,
}
_SYMBOL_S = 250e-6  # of all profiles but 30a, whose symbols are half as long
_USUAL_DB_PER_M = 0.015  # about what an ADSL modem prints for 26 AWG
# Every tenth scenario is generic, but none of these, from which the manual's figures on DSL were measured.
_ONLY_DSL = range(1000, 41_000)
# From this number on, every fourth scenario has a block code or a user's detector. The earlier ones stay as
# they are, since the manual and the tests name some of them.
FIRST_WITH_DECODERS = 44_000
FIRST_WITH_BINDERS = 44_800  # from here on, another quarter of the scenarios are binders
FIRST_WITH_FAULTS = 45_700  # from here on, a quarter of the loops have a fault
FIRST_AS_DEPLOYED = 45_700  # from here on, some loops are given by their attenuation, or are vectored


def draw(number: int) -> Keys:
    """The scenario with this number."""
    keys = _with_neighbours_and_decoders(dice := Dice(number), number)
    if number >= FIRST_AS_DEPLOYED and dice.chance(0.25):
        keys = with_retransmission(dice, keys)
    return _as_deployed(dice, keys) if number >= FIRST_AS_DEPLOYED else keys


def _as_deployed(dice: Dice, keys: Keys) -> Keys:
    name, channel = keys["profile"]["base"], keys["channel"]
    if "length" in channel and dice.chance(0.3):
        band = dice.some({"band": (0.5 * name.startswith("vdsl"), "D1")})
        loss = {"attenuation": round(channel["length"] * _USUAL_DB_PER_M, 1)}
        keys["channel"] = {"cable": channel["cable"]} | loss | band
    if dice.chance(0.5 if name.startswith("vdsl") else 0.03):
        keys["preset"] = "vectored"
        if "binder" in keys and name.endswith("up"):  # the preset vectors the binder, which needs one clock
            keys.pop("clock", None)
    return keys


def _with_neighbours_and_decoders(dice: Dice, number: int) -> Keys:
    keys = _link(dice, number)
    if number >= FIRST_WITH_BINDERS and number % 4 == 1:
        # Each line counts its own code's gain during start-up, which takes minutes on a VDSL2 binder.
        has_decoders = dice.chance(0.1) and not keys["profile"]["base"].startswith("vdsl")
        return with_binder(dice, _with_decoders(dice, keys) if has_decoders else keys)
    return _with_decoders(dice, keys) if number >= FIRST_WITH_DECODERS and number % 4 == 3 else keys


def _with_decoders(dice: Dice, keys: Keys) -> Keys:
    matrix = dice.pick(["wimax-1440-720", "wimax-960-720", "wimax-960-720", "ira-4000-3500"])
    ldpc = {"matrix": matrix, "algorithm": dice.pick(["min-sum", "sum-product"])}
    parity = {"type": "soak-parity", "options": {"k": dice.pick([3, 10, 37])}}
    code = dice.pick([{"type": "ldpc", "options": ldpc}] * 3 + [parity, parity, None])
    own = ["soak-turning", "soak-llrs"]
    keys |= dice.some({"detector": (0.5 if code else 1, dice.pick(own + ["exact", "hard"] * bool(code)))})
    if code:
        coding = keys["coding"] = keys.get("coding", {}) | {"code": code | {"interleave": dice.chance(0.8)}}
        coding["trellis"] = coding.get("trellis", False) and dice.chance(0.3)
        if "rate" in keys["loading"] and "inp" in coding:  # or the frames may leave no framing for that rate
            coding["inp"] = 0
    if not keys["profile"]["base"].startswith("vdsl"):  # VDSL2 may need too many samples for so many bits
        keys["loading"]["test_bits"] = 2e6
    if dice.chance(0.5) and "gap" not in keys["loading"]:
        keys["loading"]["ber"] = dice.pick([1e-3, 2e-4])
        if "timeline" in keys:
            keys["timeline"]["retrain"] = False
    return keys


def _link(dice: Dice, number: int) -> Keys:
    if number % 10 == 3 and number not in _ONLY_DSL:
        return _generic(dice) | {"seed": number}
    name = dice.pick(_PROFILES)
    is_upstream, is_vdsl2 = name.endswith("up"), name.startswith("vdsl")
    keys: Keys = {
        "profile": _profile(dice, name),
        "channel": _channel(dice, 2500 if is_vdsl2 and dice.chance(0.8) else 7000),
        "noise": _noise(dice, is_upstream),
        "frontend": _front_end(dice),
        "equalizer": {
            "type": dice.pick(["mmse", "mmse", "mmse", "mmse", "mssnr", "min-isi", "per-tone", "none"]),
            "taps": dice.pick([1, 2, 3, 4, 8, 16, 16, 16, 16, 32]),
        },
        "loading": _loading(dice, is_upstream),
        "seed": number,
    }
    keys |= dice.some(
        {
            "preset": (0.45, dice.pick(["typical", "typical", "crowded"])),
            "coding": (0.6, _requested_coding(dice) if dice.chance(0.55) else _given_coding(dice)),
            "transform": (0.08, _fixed_point(dice)),
            "training": (0.08, dice.pick([64, 256, 512, 8192, "ideal"])),
            "clock": (0.15, _clock(dice)),
            "echo": (0.12, _echo(dice)),
            "timeline": (0.18, _timeline(dice, is_upstream)),
        }
    )
    if "rate" in keys["loading"] and "inp" in keys.get("coding", {}):  # or no framing may reach that rate
        keys["coding"] |= {"inp": min(keys["coding"]["inp"], 1), "max_delay": 16e-3}
    if dice.chance(0.1) and not keys.get("coding", {}).get("trellis"):
        keys["mapping"] = "gray"
    inp = keys.get("coding", {}).get("inp", 2 * (keys.get("preset") == "crowded"))
    if dice.chance(0.5 if inp >= 1 else 0.1):
        keys["noise"]["impulses"] = [_impulses(dice, max(inp, 1))]
    if number >= FIRST_WITH_FAULTS and dice.chance(0.25):
        keys["channel"] = _with_fault(dice, keys["channel"])
    return keys


def _generic(dice: Dice) -> Keys:
    """A link that is not DSL. Its times and frequencies are in proportion to its sample rate."""
    rate_hz, size = dice.pick([1e3, 48e3, 10e6, 2e9, 56e9, 1e12]), dice.pick([64, 256, 512, 512, 2048])
    symbol_s = (size + size // 16) / rate_hz
    band = [[dice.between(1, size / 32), dice.between(0.3 * size, 0.45 * size)]]
    lowpass = {"lowpass": rate_hz / dice.pick([3, 8, 20, 60]), "order": dice.pick([1, 1, 1, 2, 4])}
    echoes = {"taps": [1, *(dice.between(-40, 40) / 100 for _ in range(dice.between(1, 6)))]}
    keys: Keys = {
        "profile": {"base": "generic", "sample_rate": rate_hz, "fft_size": size}
        | dice.some({"tones": (0.5, band), "max_bits": (0.15, 8), "sync_interval": (0.1, 32)}),
        "channel": lowpass if dice.chance(0.75) else echoes,
        "noise": {"snr": dice.between(15, 50)},
        "frontend": dice.some(
            {
                "adc_bits": (0.3, dice.between(6, 12)),
                "dac_bits": (0.2, dice.between(6, 12)),
                "clipping": (0.2, dice.between(9, 15)),
                "receive_filter": (0.1, {"lowpass": 0.4 * rate_hz}),
            }
        ),
        "equalizer": {"type": dice.pick(["mmse", "mmse", "per-tone", "none"]), "taps": dice.pick([2, 4, 16])},
        "loading": dice.some(
            {"ber": (0.6, dice.pick([1e-2, 3.8e-3, 1e-4, 1e-6])), "margin": (0.7, dice.pick([1, 3, 6]))}
        ),
    }
    requested = {"inp": dice.pick([0, 1, 2]), "trellis": dice.chance(0.5)}
    timeline = {
        "duration": 6000 * symbol_s,
        "events": [{"at": 1200 * symbol_s, "boost": dice.between(-6, 9)}],
        "rate_adaptation": {"down_after": 1500 * symbol_s, "up_after": 1500 * symbol_s},
        "retrain": False,
    }
    return keys | dice.some(
        {
            "coding": (0.5, requested if dice.chance(0.4) else _given_coding(dice)),
            "clock": (0.2, {"offset": dice.between(-200, 200), "jitter": dice.pick([0, 1e-3]) / rate_hz}),
            "timeline": (0.15, timeline),
        }
    )


def _profile(dice: Dice, name: str) -> Keys:
    prefix = next((each for start, each in _PREFIXES.items() if name.startswith(start)), 32)
    profile: Keys = {"base": dice.pick(_VARIANTS[name]) if name in _VARIANTS and dice.chance(0.25) else name}
    if dice.chance(0.2):
        prefix = profile["cyclic_prefix"] = dice.pick([0, prefix // 4, prefix // 2, 2 * prefix])
    windows = ("suffix", "transmit_window", "receive_window")
    profile |= dice.some({key: (0.15, prefix // dice.pick([4, 8])) for key in windows})
    is_vdsl2, low_hz = name.startswith("vdsl"), dice.between(400e3, 1000e3)
    if is_vdsl2:
        profile |= dice.some({"notches": (0.35, "amateur")})
    elif name.endswith("down") and dice.chance(0.1):
        profile |= {"notches": [[low_hz, low_hz + 30e3]], "notch_guard": 2}
    if is_vdsl2 and name.endswith("up"):
        profile |= dice.some({"back_off": (0.5, dice.pick(["etsi-a", "etsi-c", "north-america"]))})
    return profile | dice.some({"max_power": (0.06, dice.between(0, 12)), "max_gain": (0.04, 0)})


def _channel(dice: Dice, longest_m: int) -> Keys:
    cable, length_m = dice.pick(["26awg", "26awg", "24awg", "0.4mm", "0.5mm"]), dice.between(0, longest_m)
    if dice.chance(0.65):
        return {"cable": cable, "length": length_m}
    first_m = dice.between(0, length_m)
    tap = {"cable": cable, "length": dice.between(10, 600), "bridged_tap": True}
    pieces = [{"cable": cable, "length": first_m}, tap, {"cable": cable, "length": length_m - first_m}]
    return {"segments": pieces + [tap | {"length": dice.between(10, 300)}] * dice.chance(0.3)}


def _with_fault(dice: Dice, channel: Keys) -> Keys:
    """The fault cuts the loop's first piece in two. It may lie at either end of that piece."""
    first, *rest = channel.get("segments", [channel])
    before_m = dice.pick([0, first["length"], *[dice.between(0, first["length"])] * 4])
    wet = {"fault": "wet-cable", "cable": first["cable"], "length": dice.between(10, 400)}
    faults: list[Keys] = [
        {"fault": "resistive-joint"} | dice.some({"resistance": (0.7, dice.between(10, 3000))}),
        {"fault": "capacitive-joint"} | dice.some({"capacitance": (0.7, dice.between(300, 9000) * 1e-12)}),
        {"fault": "open-wire"} | dice.some({"capacitance": (0.7, dice.between(20, 250) * 1e-12)}),
        wet | dice.some({"loss_tangent": (0.5, dice.pick([0, 0.02, 0.8])), "capacitance_ratio": (0.3, 3)}),
    ]
    before, after = (first | {"length": each} for each in (before_m, first["length"] - before_m))
    return {"segments": [before, dice.pick(faults), after, *rest]}


def _noise(dice: Dice, is_upstream: bool) -> Keys:
    frequency_hz = dice.between(30e3, 130e3) if is_upstream else dice.between(150e3, 1090e3)
    return dice.some(
        {
            "awgn": (0.5, dice.pick([-140, -130, -120, -150])),
            "crosstalk": (0.4, [_neighbours(dice) for _ in range(dice.between(1, 2))]),
            "radio": (0.2, [{"frequency": frequency_hz, "power": dice.between(-90, -40)}]),
        }
    )


def _neighbours(dice: Dice) -> Keys:
    kinds = [("next", "hdsl"), ("next", "isdn"), ("next", "t1"), ("fext", "self"), ("fext", "self")]
    kind, disturber = dice.pick(kinds)
    own_loop = dice.some({"loop_length": (0.2 * (kind == "fext"), dice.between(100, 2000))})
    return {"type": kind, "disturber": disturber, "count": dice.between(1, 24), **own_loop}


def _impulses(dice: Dice, inp: float) -> Keys:
    """Most lie within this protection, and many just within."""
    kind = dice.pick(["rein", "rein", "rein", "isolated", "random"])
    return {
        "type": kind,
        "rate": dice.pick([23.7, 23.7, 50, 100, 120]),
        "start": dice.between(0, 300_000) / 1e6,
        "duration": _SYMBOL_S * dice.pick([0.2, 0.4, 0.5 * inp, 0.92 * inp, inp, inp, 3 * inp]),
        "psd": dice.between(-125, -70),
    }


def _front_end(dice: Dice) -> Keys:
    return dice.some(
        {
            "transmit_filter": (0.2, True),
            "splitter": (0.2, True),
            "receive_filter": (0.15, {"order": dice.pick([2, 3, 5])}),
            "adc_bits": (0.2, dice.between(10, 16)),
            "dac_bits": (0.1, dice.between(12, 16)),
            "clipping": (0.1, dice.between(12, 17)),
            "headroom": (0.06, dice.between(13, 20)),
        }
    )


def _loading(dice: Dice, is_upstream: bool) -> Keys:
    rates = [128e3, 256e3, 512e3] if is_upstream else [512e3, 1e6, 2e6]
    if dice.chance(0.08):
        return {"rate": dice.pick(rates)}
    if dice.chance(0.04):
        return {"bits": dice.pick([2, 4, 6])}
    cap = dice.pick([*rates, 1e6] if is_upstream else [*rates, 8e6, 20e6])
    return {"margin": dice.pick([6, 6, 6, 6, 3, 1, 12])} | dice.some(
        {"max_rate": (0.22, cap), "gap": (0.02, dice.pick([6, 12]))}
    )


def _requested_coding(dice: Dice) -> Keys:
    return {
        "inp": dice.pick([0, 0.5, 1, 1, 2, 2, 4]),
        "max_delay": dice.pick([2e-3, 4e-3, 8e-3, 8e-3, 16e-3, 16e-3]),
        **dice.some({key: (0.6, dice.chance(0.65)) for key in ("trellis", "scrambler")}),
        **dice.some({"erasures": (0.15, False), "gain": (0.03, dice.pick([3, 9]))}),
    }


def _given_coding(dice: Dice) -> Keys:
    coding: Keys = {key: dice.chance(0.5) for key in ("crc", "scrambler", "tone_ordering", "trellis")}
    if dice.chance(0.6):
        coding["reed_solomon"] = dice.pick([{"n": 255, "r": 16}, {"n": 127, "r": 8}, {"n": 63, "r": 4}])
        coding["interleaver_depth"] = dice.pick([1, 1, 8, 32, 64])
        coding["erasures"] = dice.chance(0.4)
    return coding


def _fixed_point(dice: Dice) -> Keys:
    return {
        "backend": dice.pick(["mdct", "cooley-tukey", "split-radix"]),
        "wordlength": dice.pick([14, 16, 16, 16, 20]),
        **dice.some({"scaling": (0.4, dice.pick(["sub-block", "static"])), "backoff": (0.2, 15)}),
    }


def _clock(dice: Dice) -> Keys:
    keys = dice.some(
        {
            "recovery": (0.4, dice.pick(["decisions", "decisions", "decisions", "none"])),
            "bandwidth": (0.3, dice.pick([2, 10, 40])),
            "drift": (0.15, dice.pick([0.001, -0.01])),
            "jitter": (0.15, dice.pick([1e-11, 2e-10])),
            "wander": (0.15, dice.pick([1e-10, 3e-9])),
            "feq_step": (0.2, dice.pick([0.001, 0.01])),
        }
    )
    steers = keys.get("recovery") == "none" or dice.chance(0.9)
    return {"offset": dice.between(-200, 200), "steer": steers, **keys}


def _echo(dice: Dice) -> Keys:
    return {"canceller": dice.pick([0, 32, 256, 512, 1024]), "balance": dice.pick([100, 100, 120])}


def _timeline(dice: Dice, is_upstream: bool) -> Keys:
    frequency_hz = dice.between(30e3, 130e3) if is_upstream else dice.between(300e3, 1090e3)
    neighbours = {"type": dice.pick(["next", "fext"]), "disturber": "self", "count": dice.between(1, 20)}
    changes: list[Keys] = [
        {"boost": dice.between(-6, 15)},
        {"radio": {"frequency": frequency_hz, "power": dice.between(-100, -50)}},
        {"crosstalk": neighbours},
    ]
    times = [{"at": 0.3}, {"at": 0.2, "ramp": 0.5}, {"at": 0.3, "until": 1.5}, {"until": 0.5}]
    return {
        "duration": 2.5,
        "events": [dice.pick(changes) | dice.pick(times) for _ in range(dice.between(0, 2))],
        "bit_swap": dice.chance(0.8),
        "rate_adaptation": dice.chance(0.7) and {"down_after": 0.5, "up_after": 0.5},
        "retrain": dice.chance(0.6) and {"after": 1, "takes": 0.2},
    }
