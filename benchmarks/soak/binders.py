"""Random binders, on top of whatever else a scenario has drawn, and the keys of their variants."""

import copy
import tempfile
from pathlib import Path

import numpy as np

import dmtsim
from benchmarks.soak.dice import Dice, Keys

# A binder's set-up grows faster than its number of lines, so the wide profiles get fewer of them.
_LINES = (2, 2, 2, 3, 3, 3, 4, 4, 5, 6)
_MANY_LINES = (7, 8, 9, 12)
_VDSL2_LINES = (2, 2, 2, 3, 3, 4)
_FILE_ROWS = 200


def with_binder(dice: Dice, keys: Keys) -> Keys:
    """The scenario's own link becomes the first line. What the table of conflicts refuses is not drawn."""
    name, has_given_bits = keys["profile"]["base"], "bits" in keys["loading"]
    is_dsl, is_vdsl2, is_upstream = name != "generic", name.startswith("vdsl"), name.endswith("up")
    count = dice.pick(_VDSL2_LINES if is_vdsl2 else _MANY_LINES if dice.chance(0.07) else _LINES)
    lines = _lines(dice, keys["channel"], count) if is_dsl else [{} for _ in range(count)]
    # The seed is the coupling's own, so that a rule that tries other seeds keeps the same cable.
    coupling = {"model": dice.pick(["random", "worst-case"]), "seed": keys["seed"]}
    if not is_dsl or dice.chance(0.06):
        coupling = {"file": _coupling_file(dice, keys, count)}
    binder = {"lines": lines, "coupling": coupling | dice.some({"offset": (0.3, dice.between(-15, 10))})}
    binder |= dice.some({"path": (0.15, "samples")})
    if not has_given_bits and dice.chance(0.45):
        binder["balancing"] = dice.pick(["flat", "iwf", "isb", "osb" if count <= 3 else "isb"])
    if is_dsl and not has_given_bits and dice.chance(0.7 if "balancing" in binder else 0.15):
        rates = [128e3, 256e3, 512e3] if is_upstream else [512e3, 1e6, 2e6, 4e6]
        for line in lines[:-1] if dice.chance(0.8) else lines:
            line |= dice.some({"rate": (0.7, dice.pick(rates) * (4 if is_vdsl2 else 1))})
        if "inp" in keys.get("coding", {}):  # or no framing may reach that rate
            keys["coding"] |= {
                "inp": min(keys["coding"]["inp"], "code" not in keys["coding"]) * 1,
                "max_delay": 16e-3,
            }
    if dice.chance(0.55):
        binder["vectoring"] = _vectoring(dice, count, is_upstream)
        if count > 2 and dice.chance(0.3):
            dice.pick(lines)["vectored"] = False
        if is_upstream:
            keys.pop("clock", None)
    return keys | {"binder": binder}


def _lines(dice: Dice, channel: Keys, count: int) -> list[Keys]:
    """Equal lines, lines of other lengths, or some that start at a cabinet along the first line."""
    pieces = channel.get("segments", [channel])
    length_m = sum(each.get("length", 0) for each in pieces if not each.get("bridged_tap"))
    layout, lines = dice.pick(["equal", "lengths", "lengths", "cabinet"]), [Keys()]
    for _ in range(count - 1):
        line: Keys = {}
        if layout != "equal" and dice.chance(0.85):
            line = {"length": dice.between(0.2 * length_m, 1.2 * length_m), "cable": pieces[0]["cable"]}
        if layout == "cabinet" and dice.chance(0.7):
            line["start"] = dice.between(0, 1.05 * length_m)
        lines.append(line)
    return lines


def _vectoring(dice: Dice, count: int, is_upstream: bool) -> Keys:
    keys: Keys = {"type": dice.pick(["zf", "zf", "zf" if is_upstream else "thp", "partial"])}
    if keys["type"] == "partial":
        keys["disturbers"] = dice.between(1, count - 1)
    fewest = 1 << (count - 1).bit_length()
    return keys | dice.some(
        {"pilots": (0.25, fewest * dice.pick([1, 2, 4])), "feedback_bits": (0.15, dice.pick([2, 4, 12]))}
    )


def _coupling_file(dice: Dice, keys: Keys, count: int) -> str:
    """Write a coupling that rises with the frequency, with a delay for each pair, and return its path."""
    profile = next(dmtsim.load_scenario({"profile": keys["profile"]}).points()).parts.profile
    band = np.linspace(0, 1, _FILE_ROWS + 1)[1:]
    matrices = np.ones((_FILE_ROWS, count, count), complex)
    for victim, disturber in zip(*np.nonzero(1 - np.eye(count)), strict=True):
        amplitude = dice.pick([-1, 1]) * 10 ** (dice.between(-55, -20) / 20)
        matrices[:, victim, disturber] = (
            amplitude * 1j * band * np.exp(-1j * np.pi * band * dice.between(0, 3))
        )
    path = Path(tempfile.gettempdir()) / f"dmtsim-soak-coupling-{keys['seed']}.npz"
    with tempfile.NamedTemporaryFile(delete=False) as file:  # another process may be reading the old one
        np.savez(file, coupling=matrices, frequency_hz=band * profile.sample_rate_hz / 2)
    return str(Path(file.name).replace(path))


def without_goals(keys: Keys) -> Keys:
    """A copy without balancing and without the lines' target rates, which `loading.bits` rules out."""
    keys = copy.deepcopy(keys)
    if binder := keys.get("binder"):
        binder.pop("balancing", None)
        for line in binder["lines"]:
            line.pop("rate", None)
    return keys


def with_usual_pilots(keys: Keys) -> Keys:
    """A copy whose vectoring estimates the coupling as well as it does by default."""
    keys = copy.deepcopy(keys)
    for key in ("pilots", "feedback_bits"):
        keys.get("binder", {}).get("vectoring", {}).pop(key, None)
    return keys


def lone_line(keys: Keys, number: int) -> Keys:
    """The scenario of this line, counted from 0, in a cable of its own and at the scenario's own loading."""
    line = keys["binder"]["lines"][number]
    channel = {key: line[key] for key in ("length", "cable") if key in line}
    return {key: value for key, value in keys.items() if key != "binder"} | (
        {"channel": channel} if channel else {}
    )
