"""Measure the trellis decoder's error events in white noise: the tables in dmtsim/coding/error_events.py.

The rarest events take some minutes.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.timing import print_table
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.coding.bit_fields import join_fields
from dmtsim.coding.coset_slicer import CosetSlicer
from dmtsim.coding.gain import CALIBRATED_BITS, CALIBRATED_GAINS_DB, half_distance_sigmas, q_function
from dmtsim.coding.trellis import Trellis
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.constellations import adsl_constellation

_TONES, _SYMBOLS = 224, 256


@dataclass(frozen=True)
class Measurement:
    """`multiplicity` is error events per tone over Q(d_free / 2 sigma)."""

    events: int
    events_per_tone: float
    multiplicity: float
    bytes_per_event: float
    bits_per_byte: float


def measure(bits: int, gain_db: float, enough_events: int = 2000, most_points: float = 4e8) -> Measurement:
    """Tones of one size. Wrong bytes no more than four tone pairs apart belong to one event."""
    table = np.full(_TONES, bits)
    trellis, slicer = Trellis(table, np.arange(_TONES)), CosetSlicer(table, np.ones(_TONES))
    widths, sigmas = trellis.field_widths, float(half_distance_sigmas(gain_db))
    fields = np.random.default_rng(bits).integers(2**widths, size=(_SYMBOLS, len(widths))).astype(np.uint32)
    labels = trellis.to_labels(fields)
    clean = adsl_constellation(bits).points[labels]
    key = stream_key("trellis calibration", bits, str(gain_db))
    points = events = wrong_bytes = wrong_bits = 0
    while events < enough_events and points < most_points:
        received = clean.copy()
        add_gaussian(received.reshape(-1).view(np.float64), key, 2 * points, 1 / sigmas)
        points += received.size
        decoded = trellis.decode(*slicer.slice(received))
        if not np.array_equal(decoded, labels):
            errors = join_fields(trellis.to_fields(decoded) ^ fields, 0, widths)
            places = np.flatnonzero(errors)
            events += 1 + int(np.sum(np.diff(places) > bits))
            wrong_bytes += len(places)
            wrong_bits += int(np.bitwise_count(errors).sum())
    multiplicity = float(events / points / q_function(2 * sigmas))
    return Measurement(events, events / points, multiplicity, wrong_bytes / events, wrong_bits / wrong_bytes)


def main() -> None:
    rows = {bits: [measure(bits, gain_db) for gain_db in CALIBRATED_GAINS_DB] for bits in CALIBRATED_BITS}
    header = ["bits per tone", *(f"{gain_db} dB" for gain_db in CALIBRATED_GAINS_DB)]
    for quantity in ("multiplicity", "bytes_per_event", "bits_per_byte", "events"):
        cells = ([bits, *(round(getattr(cell, quantity), 1) for cell in row)] for bits, row in rows.items())
        print_table(f"Trellis error events by gross gain: {quantity}", header, cells)


if __name__ == "__main__":
    main()
