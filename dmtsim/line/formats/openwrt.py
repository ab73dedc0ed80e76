"""OpenWrt: `ubus call dsl statistics`, and optionally `ubus call dsl metrics` for the modem's figures."""

import numpy as np

from dmtsim.errors import InputError
from dmtsim.line.dump import (
    TONE_COUNTS,
    Direction,
    Dump,
    ModemFigures,
    NoTables,
    Quantity,
    Tables,
    direction_of,
    measured_only,
    named_standard,
    standard_from,
)
from dmtsim.line.formats.json_values import Node, only_one, to_same_length
from dmtsim.line.formats.lantiq_faults import is_squeezed, true_group_size

_QUANTITIES: tuple[Quantity, ...] = ("hlog", "qln", "snr", "bits")
_MOST_GROUPS = 512
_SIDES = ("downstream", "upstream")


def is_openwrt(document: Node) -> bool:
    return _is_statistics(document) or any(document["downstream"][key] for key in ("attndr", "data_rate"))


def _is_statistics(document: Node) -> bool:
    return any(document[quantity][side] for quantity in _QUANTITIES for side in _SIDES)


def read_openwrt(documents: list[Node]) -> Dump:
    statistics = only_one([one for one in documents if _is_statistics(one)], "OpenWrt statistics")
    metrics = only_one([one for one in documents if not _is_statistics(one)], "OpenWrt metrics")
    if statistics is None:
        raise NoTables(f"{documents[0].file}: no per-tone data; add the output of `ubus call dsl statistics`")
    metrics = metrics or Node("", "", None)
    if metrics["profile"].value == "30a":
        raise InputError(
            f"{metrics.file}: profile 30a spaces its tones 8.625 kHz apart, which is not supported"
        )
    mode = str(metrics["standard"].value or metrics["mode"].value or "")
    standard = named_standard(mode)
    tables, notes = {}, []
    for side in _SIDES:
        tables[side] = _tables(statistics, side)
        notes += _regroup(tables[side], statistics, side, TONE_COUNTS[standard or "VDSL2"])
    if standard != "VDSL2":
        notes += _unsqueeze(tables["downstream"])
    tone_count = max((len(values) for side in _SIDES for values in tables[side].values()), default=0)
    if (
        standard == "VDSL2"
        and tone_count == _MOST_GROUPS
        and not any("bits" in one for one in tables.values())
    ):
        raise InputError(
            f"{statistics.file}: the line is VDSL2, but its tables end at tone {tone_count - 1}. So their "
            "group size, the number of tones for each entry, is probably wrong. Save the whole reply, "
            "including the bit table, from which dmtsim can find the true size"
        )
    down, up = (_direction(side, tables[side], tone_count, metrics[side]) for side in _SIDES)
    words = f"{mode} {metrics['profile'].value or ''}".strip()
    vector = metrics["downstream"]["vector"].value
    vectored = vector if isinstance(vector, bool) else None
    return Dump(
        "OpenWrt", standard_from(mode, tone_count), down, up, tuple(notes), mode=words, vectored=vectored
    )


def _tables(statistics: Node, side: str) -> Tables:
    tables: Tables = {}
    for quantity in _QUANTITIES:
        section = statistics[quantity][side]
        count = len(section["data"].items())
        if section["groups"] and section["groups"].whole_number() != count:
            raise section["groups"].error(f"does not match the {count} values in data, which may be cut off")
        if count:
            tables[quantity] = section["data"].per_tone(quantity, section["groupsize"])
    return tables


def _regroup(tables: Tables, statistics: Node, side: str, tone_count: int) -> list[str]:
    """Mend the tables whose stated group size the bit table refutes, and say so."""
    if "bits" not in tables:
        return []
    loaded = np.flatnonzero(tables["bits"] > 0)
    mended: dict[tuple[int, int], list[str]] = {}
    for quantity, values in tables.items():
        stated = statistics[quantity][side]["groupsize"].whole_number()
        entries = values[::stated]
        size = true_group_size(measured_only(quantity, entries), stated, loaded, tone_count)
        if size != stated:
            tables[quantity] = np.repeat(entries, size)
            mended.setdefault((stated, size), []).append(quantity)
    return [
        f"Warning, {side}: the group size of {', '.join(quantities)} is given as {stated}, but only {size} "
        f"fits the bit table, so {size} is used. The group size is the number of tones for each table entry."
        for (stated, size), quantities in mended.items()
    ]


def _unsqueeze(tables: Tables) -> list[str]:
    starts = [
        int(tones[0])
        for quantity, values in tables.items()
        if quantity != "hlog" and (tones := np.flatnonzero(np.isfinite(measured_only(quantity, values)))).size
    ]
    if "hlog" not in tables or not is_squeezed(
        measured_only("hlog", tables["hlog"]), min(starts, default=None)
    ):
        return []
    tables["hlog"] = np.repeat(tables["hlog"][: _MOST_GROUPS // 2], 2)
    return [
        "Warning, downstream: this firmware puts Hlog into the first half of its table, at two tones an "
        "entry. That half was spread over all tones, and the rest dropped."
    ]


def _direction(side: str, tables: Tables, tone_count: int, metrics: Node) -> Direction:
    delay_us, retransmits = metrics["interleave_delay"].number(), metrics["retx"].value
    figures = ModemFigures(
        inp=metrics["inp"].number(),
        delay_s=None if delay_us is None else delay_us / 1e6,
        retransmits=retransmits if isinstance(retransmits, bool) else None,
        sync_bps=metrics["data_rate"].number(),
        attainable_bps=metrics["attndr"].number(),
        margin_db=metrics["snr"].number(),
        attenuation_db=metrics["latn"].number(),
        power_dbm=metrics["actatp"].number(),
    )
    padded = {quantity: to_same_length(values, tone_count) for quantity, values in tables.items()}
    return direction_of(side[0].upper(), padded, figures, trellis=metrics["trellis"].value is not False)
