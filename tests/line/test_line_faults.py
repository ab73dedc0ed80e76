"""The faults that `dmtsim line` names, and where it finds Hlog off the fitted cable."""

import numpy as np
import pytest

from benchmarks.line_faults import FAULT_NAMES, analysed, draw_line, dump_of
from dmtsim.channel import Joint, Loop, Segment, WetCable, get_loop
from dmtsim.line import analyse_line
from dmtsim.line.departures import find_departures
from dmtsim.line.diagnosis import diagnose
from dmtsim.line.dump import Band, Dump, ModemFigures, direction_of, mask_of
from dmtsim.line.faults import find_fault
from dmtsim.line.hlog_points import hlog_points
from dmtsim.line.length import estimate_length
from dmtsim.line.marks import wet_marks
from dmtsim.line.tables import cause_sentences

TONES = np.arange(512)


def hlog_of(*segments):
    return 20 * np.log10(np.abs(Loop(segments).insertion_gain(TONES.clip(1) * 4312.5)))


def measured(hlog_db, first=33, last=511):
    own = mask_of([(first, last)], hlog_db.size)
    return direction_of("D", {"hlog": hlog_db.round(1)}, ModemFigures(), own, [Band("D1", first, last)])


def with_fault(*fault):
    return measured(hlog_of(Segment("26awg", 700), *fault, Segment("26awg", 500)))


@pytest.mark.parametrize(
    ("part", "kind", "key", "size"),
    [
        (Joint(500), "resistive joint", "resistance_ohm", 500),
        (Joint(10e3, 700e-12), "capacitive joint", "capacitance_f", 700e-12),
        (Joint(None, 100e-12), "open wire", "capacitance_f", 100e-12),
        # G Z / 2 is 20 dB at 1 MHz. It grows as f^0.88, so about a third of it passes for the wires' loss.
        (Segment(WetCable("26awg"), 300), "wet or lossy cable", "loss_at_1_mhz_db", 13),
    ],
)
def test_each_fault_is_named_with_its_size(part, kind, key, size):
    fault = find_fault(with_fault(part))
    assert (fault.kind, fault.doubt) == (kind, None)
    assert fault.size[key] == pytest.approx(size, rel=0.2)
    assert part.length_m or fault.size["cable_length_m"] == pytest.approx(1200, rel=0.05)


def test_a_tap_is_no_fault_and_is_still_found_beside_one():
    tap = Segment("26awg", 60, bridged_tap=True)
    for parts, kinds in [([], []), ([Segment("26awg", 400), Joint(None, 1e-10)], ["open wire"])]:
        down = with_fault(tap, *parts)
        causes = diagnose(Dump("", "ADSL2+", down, down), "down", None, None, None, find_fault(down))
        assert [cause.kind for cause in causes] == [*kinds, "bridged tap"]


def test_three_long_taps_are_not_taken_for_a_joint():
    """At high frequencies, each of them loses 3.5 dB without any ripple."""
    fault = find_fault(measured(hlog_of(*get_loop("t1.601-9").segments) - 1))
    assert fault is None or fault.doubt


def test_a_small_flat_loss_is_not_named():
    assert find_fault(measured(hlog_of(Segment("0.5mm", 900)) - 5)) is None


def test_a_modems_own_floor_is_not_fitted():
    assert find_fault(measured(np.maximum(hlog_of(Segment("26awg", 3000)), -72))) is None


def test_points_that_noise_lifts_above_the_floor_are_not_fitted():
    hlog_db = hlog_of(Segment("26awg", 3500))
    last = np.flatnonzero(hlog_db > -92)[-1]
    hlog_db[last + 30 : last + 33] = -91
    assert hlog_points(measured(hlog_db)).frequency_hz[-1] < last * 4312.5


def test_the_mark_of_a_wet_stretch_is_that_of_its_circuit():
    """The first mark is of the shortest and least wet stretch. Long pieces on both sides hide the modems."""
    dry, wet = Segment("26awg", 1500), Segment(WetCable("26awg", 1.5, 0.15), 50)
    added_db = hlog_of(dry, dry) - hlog_of(dry, wet, dry)
    assert wet_marks(TONES[33:] * 4312.5)[0] == pytest.approx(added_db[33:], abs=0.01)


def test_a_departure_has_its_range_and_its_depth():
    hlog_db = hlog_of(Segment("24awg", 1000))
    assert not find_departures(measured(hlog_db), estimate_length(measured(hlog_db)))
    hlog_db[300:360] -= 7
    hlog_db[100] -= 20  # one tone is no range
    (found,) = find_departures(measured(hlog_db), estimate_length(measured(hlog_db)))
    assert (found.band, found.cable) == ("D1", "24awg")
    assert (found.first_hz, found.last_hz) == (300 * 4312.5, 359 * 4312.5)
    assert found.median_db == pytest.approx(-7, abs=0.1)


def test_the_comtrend_leaves_its_cable_in_d3_and_has_no_fault(shared_data):
    line = analyse_line((shared_data / "lines").glob("*comtrend/*.txt"))
    found = line.to_dict()["downstream"]["departures"][-1]
    assert found["band"] == "D3" and found["median_db"] == pytest.approx(-10, abs=1.5)
    assert "10 dB below it in D3" in cause_sentences(line.to_dict())[-1]
    assert not any("wet" in text.lower() or "joint" in text for text in line.notes)
    assert "−10 dB" in [text.get_text() for text in line.plot().axes[0].texts]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed", "named"),
    [
        ("resistive-joint", 0, {"resistive joint"}),
        ("capacitive-joint", 1, {"capacitive joint"}),
        ("tapped", 2, set()),
        ("tapped", 60024, set()),  # three taps that no search finds, so that every fit is poor
    ],
)
def test_from_a_scenario_through_a_dump(kind, seed, named):
    findings = analysed(dump_of(draw_line(kind, seed))).to_dict()
    assert {cause["kind"] for cause in findings["downstream"]["causes"]} & FAULT_NAMES == named
