"""FRITZ!Box: the JSON behind the spectrum page. It has SNR and bits, but no Hlog or QLN."""

import html
import re
import unicodedata
from dataclasses import replace

from dmtsim.errors import InputError
from dmtsim.line.band_plan import usual_upstream
from dmtsim.line.dump import Direction, Dump, ModemFigures, Tables, direction_of, mask_of, standard_from
from dmtsim.line.formats.json_values import Node, only_one
from dmtsim.modem.profile import TONE_SPACING_HZ

_SNR_STEP_DB = 0.5
_WORDS = {"fast": "0", "aus": "0", "off": "0", "an": "1", "on": "1", "full": "1", "friendly": "0"}


def spectra_of(document: Node) -> dict[int, Node]:
    """The object that holds each port's arrays, wherever this firmware puts it, by port from 1."""
    for ports in (document["port"], document["data"]["ports"], document["ports"]):
        if isinstance(ports.value, list):
            # Despite its name, "us" covers both directions.
            spectra = {number: port["us"] or port for number, port in enumerate(ports.items(), start=1)}
            if any(one["ACT_SNR_VALUES"] or one["ACT_BIT_VALUES"] for one in spectra.values()):
                return spectra
    return {}


def read_fritzbox(documents: list[Node]) -> list[Dump]:
    """Each port's dump. That of a port without a line has no tables."""
    document = only_one(documents, "FRITZ!Box spectra")
    assert document is not None
    spectra = spectra_of(document)
    summary = str(document["connection_information"].value or "")
    if len(spectra) == 1:
        return [_read_port(spectra[1], summary)]
    dumps = []
    for number, spectrum in spectra.items():
        if spectrum["ACT_SNR_VALUES"].value or spectrum["ACT_BIT_VALUES"].value:
            dump = _read_port(spectrum, "")
        else:
            dump = Dump("FRITZ!Box", "VDSL2", Direction({}, ()), Direction({}, ()))
        notes = ("The modem's summary is ignored, since it does not name its port.",) if summary else ()
        dumps.append(replace(dump, label=f"port {number}", notes=(*dump.notes, *notes)))
    return dumps


def _read_port(spectrum: Node, summary: str) -> Dump:
    tables: Tables = {
        "snr": spectrum["ACT_SNR_VALUES"].per_tone("snr", spectrum["TONES_PER_SNR_VALUE"], _SNR_STEP_DB),
        "bits": spectrum["ACT_BIT_VALUES"].per_tone("bits", spectrum["TONES_PER_BAT_VALUE"]),
    }
    tone_count = _tone_count(spectrum, tables)
    group = spectrum["TONES_PER_BAT_VALUE"].whole_number()
    upstream = [
        (band["FIRST"].whole_number() * group, (band["LAST"].whole_number() + 1) * group - 1)
        for band in (spectrum["BIT_US_BANDCONFIG"] or spectrum["BIT_BANDCONFIG"]).items()
    ]
    mode = str(spectrum["MODE"].value or "")
    standard, notes = standard_from(mode, tone_count), []
    if not upstream:
        upstream, note = usual_upstream(tables, standard, mode, _figures(summary, column=1).sync_bps)
        notes.append(note)
    up = mask_of(upstream, tone_count)
    return Dump(
        "FRITZ!Box",
        standard,
        direction_of("D", tables, _figures(summary, column=0), ~up),
        direction_of("U", tables, _figures(summary, column=1), up),
        tuple(notes),
        mode=mode,
        vectored=None if (vector := _rows(summary, column=0).get("g.vector")) is None else bool(vector),
    )


def _tone_count(spectrum: Node, tables: Tables) -> int:
    snr_tones, bit_tones = len(tables["snr"]), len(tables["bits"])
    if snr_tones != bit_tones or not snr_tones:
        raise InputError(
            f"{spectrum.file}: ACT_SNR_VALUES covers {snr_tones} tones and ACT_BIT_VALUES {bit_tones}; "
            "one is missing or cut off, or the line was down"
        )
    top_hz = spectrum["MAX_SNR_FREQ"].number()
    if top_hz and abs(top_hz / snr_tones / TONE_SPACING_HZ - 1) > 0.01:
        raise InputError(
            f"{spectrum.file}: {snr_tones} tones up to {top_hz / 1e3:g} kHz are not 4.3125 kHz apart; "
            "the arrays are cut off, or this is profile 30a, which is not supported"
        )
    return snr_tones


def _rows(summary_html: str, column: int) -> dict[str, float]:
    """From the modem's German or English table of the connection, which spectrum loggers store alongside."""
    rows = {}
    for row in unicodedata.normalize("NFC", summary_html).split("<tr"):
        cells = [html.unescape(cell).strip() for cell in re.findall(r"<td[^<>]*>([^<]*)", row)]
        if len(cells) != 4:
            continue
        cell = _WORDS.get(cells[2 + column].lower(), cells[2 + column])
        if number := re.fullmatch(r"(-?\d{1,9}(?:[.,]\d+)?)(?: ?ms)?", cell):
            rows[cells[0].lower()] = float(number[1].replace(",", "."))
    return rows


def _figures(summary_html: str, column: int) -> ModemFigures:
    rows = _rows(summary_html, column)

    def value(*labels: str, scale: float = 1.0) -> float | None:
        return next((rows[label] * scale for label in labels if label in rows), None)

    return ModemFigures(
        sync_bps=value("aktuelle datenrate", "current throughput", scale=1e3),
        attainable_bps=value("leitungskapazität", "attainable throughput", scale=1e3),
        margin_db=value("störabstandsmarge", "signal-to-noise ratio"),
        attenuation_db=value("leitungsdämpfung", "line attenuation"),
        max_bps=value("dslam-datenrate max.", "max. dslam throughput", scale=1e3),
        inp=value("impulsstörungsschutz (inp)", "impulse noise protection (inp)"),
        delay_s=value("latenz", "latency", scale=1e-3),
        retransmits=None if value("g.inp") is None else bool(value("g.inp")),
    )
