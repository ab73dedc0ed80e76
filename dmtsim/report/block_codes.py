"""What tables and sentences say about a block code, and about the information rate of a detector."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmtsim.display import with_unit
from dmtsim.report.study import Row
from dmtsim.runner.point_text import error_ratio_texts, rate_unit

FER_HEADING, FER_INTERVAL_HEADING, CAPACITY_HEADING = "FER", "FER's 95% interval", "Capacity"


def code_size(point: Mapping[str, Any]) -> str:
    """The block code's n and k. Empty if the point has no block code, or no link.

    >>> code_size({"coding": {"frame_bits": 1440, "message_bits": 720}})
    '(1440, 720)'
    """
    coding = point.get("coding") or {}
    return f"({coding['frame_bits']}, {coding['message_bits']})" if coding.get("frame_bits") else ""


def code_text(row: Row) -> str:
    """The block code's name, n and k. Empty if the point has no block code, or no link."""
    if not (size := code_size(row.point)):
        return ""
    # The name of a built-in matrix would only repeat the size.
    name = row.point["coding"].get("code", "")
    return f"{'ldpc' if name.startswith('ldpc ') else name} {size}".lstrip()


def is_only_code(point: Mapping[str, Any]) -> bool:
    """Whether the point has a block code, and no Reed-Solomon check bytes outside it."""
    return bool(code_size(point)) and not point["coding"].get("check_bytes")


def shared_code(rows: Sequence[Row]) -> str:
    """For a plot's title: the block code's size, if all links have a code of one size."""
    sizes = {code_size(row.point) for row in rows if row.linked}
    return f"{sizes.pop()} code" if len(sizes) == 1 and all(sizes) else ""


def code_columns(rows: Sequence[Row], unknown: str) -> dict[str, list[str]]:
    """The block code, and the time that its frame takes on the line."""
    if not any(codes := [code_text(row) for row in rows]):
        return {}
    delays_s = [(row.point.get("coding") or {}).get("frame_delay_s") for row in rows]
    return {
        "Code (n, k)": [code or unknown for code in codes],
        "Frame delay": [with_unit(each, "s", ".3g") if each else unknown for each in delays_s],
    }


def frame_error_columns(rows: Sequence[Row], unknown: str) -> dict[str, list[str]]:
    """The FER and its interval, if any point has counted frames."""
    if all(row.point.get("fer") is None for row in rows):
        return {}
    ratios, intervals = zip(*(error_ratio_texts(row.point, "fer", unknown) for row in rows), strict=True)
    return {FER_HEADING: list(ratios), FER_INTERVAL_HEADING: list(intervals)}


def information_columns(rows: Sequence[Row], unknown: str) -> dict[str, list[str]]:
    """The information rate and the capacity in the net rate's unit, if any point has them."""
    unit, columns = rate_unit(row.point for row in rows), {}
    for title, name in (("Information rate", "information_rate_bps"), (CAPACITY_HEADING, "capacity_bps")):
        rates_bps = [row.point.get(name) for row in rows]
        if any(each is not None for each in rates_bps):
            cells = [unknown if each is None else f"{each / unit.size:.3f}" for each in rates_bps]
            columns[f"{title} ({unit.name})"] = cells
    return columns


def theory_name(rows: Sequence[Row]) -> str:
    """Theory knows no block code and no user's detector. Beside such links, its name has to say so."""
    if any(code_size(row.point) for row in rows):
        return "uncoded theory"
    return "the slicer's theory" if any(lacks_error_model(row.point) for row in rows) else "theory"


def lacks_error_model(point: Mapping[str, Any]) -> bool:
    """Whether the link has a block code or a user's detector, for whose errors dmtsim has no model."""
    return "assumed_margin_db" in point or "margin_test" in point
