"""The findings of `LineAnalysis.to_dict` as text, for the terminal and for notebooks."""

from collections.abc import Callable
from typing import Any

_SIDES = ("downstream", "upstream")
_MOST_DEPARTURES = 3  # in a sentence; the JSON has them all
RATE_HEADINGS = ("", *_SIDES)
BAND_HEADINGS = ("band", "tones", "attenuation from Hlog, dB", "modem's, dB")


def title(findings: dict[str, Any]) -> str:
    which = f" {findings['line']} ({findings['line_label']})" if findings["line_label"] else ""
    return f"{findings['standard']} line{which}, {findings['make']} format"


def length_sentence(findings: dict[str, Any]) -> str:
    if not (lengths := findings["length_m"]):
        return "Length: unknown, since the dump has neither Hlog nor an attenuation"
    either = " or ".join(f"{round(length_m, -1):.0f} m of {cable}" for cable, length_m in lengths.items())
    return f"Length, from {findings['length_from']}: about {either}"


def cause_sentences(findings: dict[str, Any]) -> list[str]:
    return [
        f"{side.capitalize()}, {cause['kind']}: {cause['evidence']}"
        for side in _SIDES
        for cause in findings[side]["causes"]
    ] + [_departure_sentence(side, found) for side in _SIDES if (found := findings[side]["departures"])]


def _departure_sentence(side: str, departures: list[dict[str, Any]]) -> str:
    largest = sorted(departures, key=lambda each: -abs(each["median_db"]))[:_MOST_DEPARTURES]
    places = [
        f"{abs(each['median_db']):.0f} dB {'below' if each['median_db'] < 0 else 'above'} it in "
        f"{each['band']}, from {each['first_hz'] / 1e6:.2f} to {each['last_hz'] / 1e6:.2f} MHz"
        for each in departures
        if each in largest
    ]
    more = len(departures) - len(largest)
    rest = f"; and off it in {more} more range{'s' * (more > 1)}" if more else ""
    return f"{side.capitalize()}, Hlog leaves the fitted cable: it lies {'; '.join(places)}{rest}."


def band_rows(findings: dict[str, Any]) -> list[list[str]]:
    return [
        [
            band["name"],
            f"{band['first_tone']}-{band['last_tone']}",
            _shown(band["attenuation_db"], ".1f"),
            _shown(band["modem_attenuation_db"], ".1f"),
        ]
        for side in _SIDES
        for band in findings[side]["bands"]
    ]


def rate_rows(findings: dict[str, Any]) -> list[list[str]]:
    ours = [findings[side] for side in _SIDES]
    modem = [report["modem"] for report in ours]

    def row(label: str, sides: list[dict[str, Any]], key: str, spec: str = ".0f") -> list[str]:
        values = [side[key] / 1e3 if side[key] and key.endswith("_bps") else side[key] for side in sides]
        return [label, *(_shown(value, spec) for value in values)]

    def difference(report: dict[str, Any]) -> str:
        predicted, reported = report["predicted_attainable_bps"], report["modem"]["attainable_bps"]
        return f"{predicted / reported - 1:+.1%}" if predicted is not None and reported else "-"

    def framed_row(label: str, key: str, text: Callable[[dict[str, Any]], str]) -> list[str]:
        return [label, *(text(report[key]) if report[key] else "-" for report in ours)]

    def against(label: str, key: str, theirs: str) -> list[str]:
        pairs = [(report[key], report["modem"][theirs]) for report in ours]
        return [label, *(f"{own['net_bps'] / bps - 1:+.1%}" if own and bps else "-" for own, bps in pairs)]

    def kbps(key: str) -> Callable[[dict[str, Any]], str]:
        return lambda framed: f"{framed[key] / 1e3:.0f}"

    rows = [
        row(
            f"predicted attainable at {findings['margin_db']:g} dB, kbit/s", ours, "predicted_attainable_bps"
        ),
        row("  computed from", ours, "predicted_from", "s"),
        row("  with trellis and no other overhead", ours, "predicted_with_trellis_bps"),
        row("modem's attainable, kbit/s", modem, "attainable_bps"),
        ["  predicted against the modem's", *map(difference, ours)],
        framed_row("predicted with framing, kbit/s", "framed", kbps("net_bps")),
        framed_row("  at a margin of, dB", "framed", "{0[margin_db]:g}".format),
        framed_row(
            "  codeword, check bytes, interleaver depth",
            "framed",
            "{0[codeword_bytes]}, {0[check_bytes]}, {0[interleaver_depth]}".format,
        ),
        framed_row("  left for IP over PPPoE, kbit/s", "framed", kbps("ip_bps")),
        against("  against the modem's attainable", "framed", "attainable_bps"),
        row("modem's sync rate, kbit/s", modem, "sync_bps"),
        against("  prediction at the present margin, against it", "framed_at_present_margin", "sync_bps"),
        row("modem's impulse protection, symbols", modem, "inp", "g"),
        ["modem's delay, ms", *(_shown(each["delay_s"] and 1e3 * each["delay_s"], "g") for each in modem)],
        [
            "modem's retransmission",
            *({True: "on", False: "off"}.get(each["retransmits"], "-") for each in modem),
        ],
        row("modem's margin, dB", modem, "margin_db", ".1f"),
        row("modem's attenuation, dB", modem, "attenuation_db", ".1f"),
        row("modem's power, dBm", modem, "power_dbm", ".1f"),
        row("bits in the modem's table", ours, "loaded_bits"),
    ]
    return [cells for cells in rows if cells[1:] != ["-", "-"]]


def _shown(value: float | str | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)
