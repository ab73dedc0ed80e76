"""A stored point's link, built again for the plots that need its signals.

Storing spectra and constellations would slow every point of every sweep, for the few that are looked at.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dmtsim.bundled import SCENARIOS
from dmtsim.errors import InputError
from dmtsim.link.link import Link
from dmtsim.report.study import Row, Study
from dmtsim.runner.statistics.lines import own_line_number
from dmtsim.runner.statistics.point import versioned_identity
from dmtsim.runner.strict_json import plain
from dmtsim.scenario.loader import load_source
from dmtsim.scenario.sources import open_source

_SAME_DB = {"channel_db": 0.1, "noise_dbm_hz": 0.1, "snr_db": 0.5}  # rms, over the loaded tones


def link_of(study: Study, row: Row) -> Link:
    """InputError unless the link comes out as it was in the run."""
    if id(row.point) not in study.links:
        record, problems = study.record_of(row), []
        for folder in dict.fromkeys([*record._folders, Path.cwd(), SCENARIOS]):
            try:
                study.links[id(row.point)] = _rebuilt(record.scenario, folder, row)
                break
            except InputError as error:
                problems.append(error)
        else:
            cause = next((each for each in problems if isinstance(each, _OtherLinkError)), problems[0])
            raise InputError(
                f"this plot needs the point's signals, but its link cannot be built again ({cause}). "
                "Work in the scenario file's folder, with its files and plugins, or run it again"
            )
    return study.links[id(row.point)]


class _OtherLinkError(InputError):
    pass


def _rebuilt(keys: dict[str, Any], folder: Path, row: Row) -> Link:
    scenario = load_source(replace(open_source(keys), folder=folder))
    points = [each for each in scenario.points() if plain(each.params) == row.point["params"]]
    if not points:
        raise _OtherLinkError("the stored scenario has no such point")
    point = points[0]
    if point.find and (found := row.point.get("found")):
        point = point.at(found["shown_at"], point.stop)
    link = point.build_link()
    if link.lines:
        if (number := own_line_number(row.point)) > len(link.lines):
            raise _OtherLinkError(f"the stored scenario has no line {number}")
        link = link.lines[number - 1]
    if versioned_identity(point.identity) != row.point.get("identity") and not _same_tables(link, row):
        raise _OtherLinkError("it comes out differently now: a file or the simulation has changed")
    return link


def _same_tables(link: Link, row: Row) -> bool:
    now, then = link.summary()["tones"], row.point["tones"]
    if not all(np.array_equal(now[name], then[name]) for name in ("index", "bits")):
        return False
    used = then["bits"] > 0

    def levels(values: Any) -> Any:
        return np.nan_to_num(values[used], posinf=0, neginf=0)

    return all(
        np.sqrt(np.mean((levels(now[name]) - levels(then[name])) ** 2)) <= most
        for name, most in _SAME_DB.items()
    )
