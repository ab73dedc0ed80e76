"""What the transmitters of the opposite direction leak into a link's own bands.

The two directions of ADSL, and the lowest bands of VDSL2, are parted by filters, whose skirts reach across
the split. The skirts here are the standards' PSD masks, less the 3.5 dB by which a nominal PSD lies below
its mask. The masks are recalled, and not verified; see docs/standards.md.
"""

from typing import Literal

from dmtsim.dsp.levels import TabulatedPsd

# Next to the split the masks rise by another 20 to 30 dB, to make room for the side lobes of the tones. Those
# keep step with the receiver's symbols, and harm few tones. Stationary noise of that level would spread over
# the whole band through the FFT's side lobes, so the skirts are cut off here. At this round level, the
# spreading costs VDSL2's upstream about 2 dB on 4 km of cable; with the whole mask it costs 9 dB.
_TOP_DBM_HZ = -70.0
# Each skirt is a list of (frequency over that of the split, dBm/Hz). It starts where its mask meets the top.
_DOWNSTREAM_SKIRT = ((90 / 138, _TOP_DBM_HZ), (80 / 138, -76.0), (4 / 138, -96.0))  # G.992.1, Annex A
_UPSTREAM_SKIRT = ((188 / 138, _TOP_DBM_HZ), (243 / 138, -96.7), (686 / 138, -103.5))  # G.992.5, Annex A
_STOP_BAND = ((3.9e6, -103.5), (4e6, -113.5))  # (Hz, dBm/Hz) far from any split; G.993.2
# The receiver's own filter removes the opposite direction's band. It is taken to be as steep as the steepest
# skirt above, which falls by this much in an octave.
_RECEIVE_FILTER_DB = 72.0


def opposite_leakage(side: Literal["down", "up"], split_hz: float | None, edge_hz: float) -> TabulatedPsd:
    """The PSD that the opposite direction sends, as far as a receiver of direction `side` lets it in.

    `split_hz` parts the lowest upstream band from the downstream band, and `edge_hz` is that edge of the
    link's own lowest band which faces the split. If the band reaches across the split, so does the skirt.

    >>> from dmtsim.dsp.levels import to_dbm
    >>> to_dbm(opposite_leakage("up", 138e3, 134e3)([80e3, 5e6])).round(1).tolist()
    [-76.0, -113.5]
    """
    points: list[tuple[float, float]] = []
    if split_hz is not None:
        skirt = _DOWNSTREAM_SKIRT if side == "up" else _UPSTREAM_SKIRT
        corner_hz, octave = (max(edge_hz, split_hz), 2.0) if side == "up" else (min(edge_hz, split_hz), 0.5)
        floor_dbm_hz = _STOP_BAND[0][1]
        floor_hz = corner_hz * octave ** ((_TOP_DBM_HZ - floor_dbm_hz) / _RECEIVE_FILTER_DB)
        points = [(ratio * split_hz, level) for ratio, level in skirt]
        points = sorted({*points, (corner_hz, _TOP_DBM_HZ), (floor_hz, floor_dbm_hz)})
    points += [each for each in _STOP_BAND if not points or each[0] > points[-1][0]]
    frequency_hz, level_dbm_hz = zip(*points, strict=True)
    return TabulatedPsd(frequency_hz, level_dbm_hz, log_frequency=True)
