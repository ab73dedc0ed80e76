"""The paths that far-end crosstalk takes when a pair has bad joints.

Crosstalk couples all along the shared length. It travels on the disturber's pair up to the place where it
couples, and on the victim's pair from there on. So it crosses only the disturber's joints before that place,
and only the victim's joints after it.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.channel.faults import Joint
from dmtsim.channel.loops import Loop, Segment

SHORTEST_M = 1e-3  # lengths are rounded to this, so that equal paths are recognized

Part = Segment | Joint
Paths = tuple[tuple[float, Loop], ...]  # each with the share of the coupling length that takes it


def coupled_paths(
    disturber: Loop, victim: Loop, shared_m: float, disturber_from_m: float = 0.0, victim_from_m: float = 0.0
) -> Paths:
    """One path for each stretch between joints. The shared length starts at these places on the two loops."""
    cuts_m = {
        place_m - from_m
        for loop, from_m in ((disturber, disturber_from_m), (victim, victim_from_m))
        for place_m in loop.joint_places_m
    }
    edges_m = [0.0, *sorted(each for each in cuts_m if 0 < each < shared_m), shared_m]
    before = _split(disturber, disturber_from_m)[0]
    after = _split(victim, victim_from_m)[1]
    paths = []
    for first_m, last_m in pairwise(edges_m):
        middle_m = (first_m + last_m) / 2
        # Within the shared length both pairs lie in one cable, so the victim's pieces serve for both.
        crossed = [
            *_joints(disturber, disturber_from_m, 0, middle_m),
            *_joints(victim, victim_from_m, middle_m),
        ]
        rest: list[Part] = [each for each in after if isinstance(each, Segment)]
        for place_m, joint in crossed:
            ahead, behind = _split(Loop(rest), place_m)
            rest = [*ahead, joint, *behind]
        paths.append(((last_m - first_m) / shared_m, _joined([*before, *rest])))
    return tuple(paths)


def paths_beside(victim: Loop) -> Paths:
    """From sound neighbours along the whole loop. There are none if the loop's own gain serves."""
    if not victim.joint_places_m or victim.length_m <= SHORTEST_M:
        return ()
    return coupled_paths(Loop(victim.pieces), victim, victim.length_m)


def gain_along(paths: Paths, frequency_hz: FloatArray) -> ComplexArray:
    """The stretches couple independently, so their powers add. The phase is that of their weighted sum."""
    if len(paths) == 1:
        return paths[0][1].insertion_gain(frequency_hz)
    shares = np.array([share for share, _ in paths])
    gains = np.array([path.insertion_gain(frequency_hz) for _, path in paths])
    return np.sqrt(shares @ np.abs(gains) ** 2) * np.exp(1j * np.angle(shares @ gains))


def _joints(loop: Loop, from_m: float, first_m: float, last_m: float = np.inf) -> list[tuple[float, Joint]]:
    """The joints between two places, with their own places. All places count from `from_m`."""
    joints = (each for each in loop.segments if isinstance(each, Joint))
    placed = ((place_m - from_m, joint) for place_m, joint in zip(loop.joint_places_m, joints, strict=True))
    return [(place_m, joint) for place_m, joint in placed if first_m - SHORTEST_M <= place_m < last_m]


def _split(loop: Loop, place_m: float) -> tuple[list[Part], list[Part]]:
    """The segments before a place on the loop, and those from there on."""
    before, after = list[Part](), list[Part]()
    for each in loop.segments:
        if isinstance(each, Joint) or each.bridged_tap:
            (before if place_m > SHORTEST_M else after).append(each)
            continue
        first_m = min(max(place_m, 0.0), each.length_m)
        before.append(Segment(each.cable, first_m))
        after.append(Segment(each.cable, each.length_m - first_m))
        place_m -= each.length_m
    return before, after


def _joined(segments: Sequence[Part]) -> Loop:
    """The loop of these segments, in which neighbouring pieces of one cable have become one."""
    merged: list[Part] = []
    real = (each for each in segments if isinstance(each, Joint) or each.length_m > SHORTEST_M)
    for cable, alike in groupby(
        real, lambda each: None if isinstance(each, Joint) or each.bridged_tap else each.cable
    ):
        pieces = list(alike)
        length_m = round(sum(each.length_m for each in pieces) / SHORTEST_M) * SHORTEST_M
        merged += pieces if cable is None else [Segment(cable, length_m)]
    return Loop(merged)
