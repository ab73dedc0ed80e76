"""From the keys `coding.code` and `detector` to a link's block code and detector."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.ldpc import Ldpc, is_matrix_name
from dmtsim.coding.plan import CodingPlan, FrameSize
from dmtsim.errors import InputError
from dmtsim.link.plan import MarginCount
from dmtsim.link.start_up.counted_margin import FEWEST_FAILURES
from dmtsim.modem.bit_table import GUESSED_CODE_LOSS_DB, LoadingGoal, ideal_gain_db
from dmtsim.modem.profile import Profile
from dmtsim.modem.soft_detector import MAX_LOG, Detection
from dmtsim.plugins.calling import chosen_options, option_parameters
from dmtsim.plugins.decoding import OwnCode, OwnDetector
from dmtsim.plugins.registry import CODE, DETECTOR, LDPC
from dmtsim.scenario.library import Library
from dmtsim.scenario.plugins import call_of
from dmtsim.scenario.problems import at_key
from dmtsim.scenario.schema.settings import Settings

# The most bits in one of start-up's counts. Each takes about a second: with a fast code, with one written in
# NumPy, and with a user's detector alone.
_FAST_BITS, _SLOW_BITS, _DETECTOR_BITS = 20_000_000, 200_000, 2_000_000
_SAMPLES = 4e7  # the most samples in such a count, which also take about a second
# To pass a short count, a link must be loaded for a BER far below its target. Unless the user has set the
# count's length, that is done only if it would meet so many failures, and the BER can stay above a quarter.
_AMPLE_FAILURES = 30
# A `loading.ber` is confirmed by a count that would meet so many wrong bits, if that takes at most so many
# times the usual bits. Round choices.
_CONFIRMING_ERRORS, _MOST_TIMES = 3000, 15


def block_code(settings: Settings, library: Library) -> tuple[BlockCode, FrameSize] | tuple[None, None]:
    if not (settings.coding and (keys := settings.coding.code)):
        return None, None
    path, name = ("coding", "code"), keys.type
    call = call_of(CODE, keys.type, keys.options, path, library)
    code: BlockCode
    with at_key(*path):
        if call:
            code = library.once(call, lambda: OwnCode.of(call))
        else:
            options = chosen_options(LDPC, keys.options or {})
            matrix = options.get("matrix", option_parameters(LDPC)["matrix"].default)
            if not isinstance(matrix, str):
                raise InputError("the option `matrix` must be a matrix's name, or the path of an alist file")
            name += f" {matrix}" * is_matrix_name(matrix)
            code = library.once(
                (CODE, json.dumps(options)), lambda: _ldpc(options | {"matrix": matrix}, library)
            )
    return code, FrameSize(code.n, code.k, keys.interleave, name)


def detection_of(settings: Settings, has_code: bool, library: Library) -> Detection | None:
    """None if the link needs no LLRs."""
    if not (keys := settings.detector):
        return Detection() if has_code else None
    if not (call := call_of(DETECTOR, keys.type, keys.options, ("detector",), library)):
        return Detection(keys.type)
    return Detection(MAX_LOG, library.once(call, lambda: OwnDetector(call)), keys.training_symbols)


def with_guessed_gain(goal: LoadingGoal, profile: Profile, plan: CodingPlan) -> LoadingGoal:
    """The goal with which a link trains, and loads its first table, if its block code's gain is not given."""
    if not plan.code or goal.coding_gain_db is not None:
        return goal
    fullest = np.full(profile.data_tones.size, profile.max_bits)
    most_db = ideal_gain_db(fullest, plan, goal.gap_db) - GUESSED_CODE_LOSS_DB
    return replace(goal, coding_gain_db=most_db, code_loss_db=GUESSED_CODE_LOSS_DB)


def margin_count(
    settings: Settings, code: BlockCode | None, detection: Detection | None
) -> MarginCount | None:
    """None if loading has a model of the link's errors."""
    if not (code or (detection and detection.own)):
        return None
    keys, is_given = settings.loading, bool(settings.coding and settings.coding.gain is not None)
    bits = _DETECTOR_BITS if not code else _FAST_BITS if code.fast else _SLOW_BITS
    times = _CONFIRMING_ERRORS / (keys.ber * bits) if keys.ber else 1
    times = times if 1 < times <= _MOST_TIMES else 1
    limits = (keys.test_bits, math.inf) if keys.test_bits else (round(times * bits), times * _SAMPLES)
    # A given table needs no gain, and beside a user's detector the built-in codes have their model's.
    is_needed = bool(keys.ber or keys.test_bits or (code and keys.bits is None))
    return MarginCount(
        *limits, FEWEST_FAILURES if keys.test_bits else _AMPLE_FAILURES, is_needed and not is_given, is_given
    )


def _ldpc(options: dict[str, Any], library: Library) -> Ldpc:
    """A name that is no file's is left to `Ldpc`, which suggests the nearest name that it knows."""
    matrix = options["matrix"]
    is_file = not is_matrix_name(matrix) and (
        "." in matrix or "/" in matrix or (library.folder / matrix).is_file()
    )
    others = {key: value for key, value in options.items() if key != "matrix"}
    return Ldpc(library.file(matrix) if is_file else matrix, **others)
