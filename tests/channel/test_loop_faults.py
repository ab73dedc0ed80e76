"""Faults in loops, against closed forms and scikit-rf, and through scenarios."""

import numpy as np
import pytest

import dmtsim
from dmtsim.channel import Joint, Loop, Segment, WetCable, fext_dbm_hz, get_cable, hybrid_gain
from dmtsim.channel.coupled_paths import coupled_paths, gain_along
from dmtsim.channel.crosstalk import crosstalk_psd
from dmtsim.errors import InputError

HZ = np.geomspace(30e3, 17e6, 40)
CABLE = get_cable("0.5mm")


def parts_of(*segments, **keys):
    return next(dmtsim.load_scenario({"channel": {"segments": list(segments)}} | keys).points()).parts


def gain_db(*segments):
    return 20 * np.log10(np.abs(Loop(segments).insertion_gain(HZ)))


def test_a_joint_alone_is_a_voltage_divider_and_a_high_pass():
    np.testing.assert_allclose(Loop(Joint(600)).insertion_gain(HZ), 0.25)
    np.testing.assert_allclose(hybrid_gain(Loop(Joint(600)), HZ), 0.75)
    corner_hz = 1 / (2 * np.pi * 200 * 1e-9)
    np.testing.assert_allclose(gain_db(Joint(None, "1 nF")), -10 * np.log10(1 + (corner_hz / HZ) ** 2))
    np.testing.assert_allclose(Loop(Joint(0)).insertion_gain(HZ), 1)
    assert Loop(Joint("1.8 kohm", "1 nF")).insertion_gain(0.0) == pytest.approx(0.1)


def test_all_faults_together_match_scikit_rf():
    skrf = pytest.importorskip("skrf")
    band, w = skrf.Frequency.from_f(HZ, unit="hz"), 2 * np.pi * HZ

    def medium(cable):
        series, shunt = cable.per_metre(HZ)
        constants = {"R": series.real, "L": series.imag / w, "G": shunt.real, "C": shunt.imag / w}
        return skrf.media.DistributedCircuit(band, z0_port=100, **constants)

    dry, wet, lumped = medium(CABLE), WetCable(CABLE), skrf.media.DefinedGammaZ0(band, z0=100)
    parallel = skrf.Network(frequency=band, y=lumped.resistor(2e3).y + lumped.capacitor(1e-9).y, z0=100)
    theirs = dry.line(90, "m") ** lumped.resistor(300) ** medium(wet).line(40, "m") ** parallel
    theirs = theirs ** dry.line(20, "m") ** lumped.capacitor(80e-12)
    ours = [Segment(CABLE, 90), Joint(300), Segment(wet, 40), Joint(2e3, 1e-9), Segment(CABLE, 20)]
    ours.append(Joint(None, 80e-12))
    np.testing.assert_allclose(Loop(ours).insertion_gain(HZ), theirs.s[:, 1, 0], rtol=1e-4)
    np.testing.assert_allclose(Loop(reversed(ours)).insertion_gain(HZ), theirs.s[:, 0, 1], rtol=1e-4)
    np.testing.assert_allclose(hybrid_gain(Loop(ours), HZ), theirs.s[:, 1, 1], rtol=1e-4)


def test_wet_cable_has_the_attenuation_of_a_low_loss_line():
    """The textbook's R / 2Z + G Z / 2, with Z = sqrt(L / C)."""
    hz = np.array([1e6])
    (series,), (shunt,) = CABLE.per_metre(hz)
    ohm = np.sqrt(series.imag / (3 * shunt.imag))
    nepers_m = series.real / (2 * ohm) + 0.05 * 3 * shunt.imag * ohm / 2
    short, long = (abs(Loop(Segment(WetCable(CABLE, 3, 0.05), m)).insertion_gain(hz)) for m in (1e3, 2e3))
    assert np.log(short / long) / 1e3 == pytest.approx(nepers_m, rel=0.01)


def test_crosstalk_that_couples_behind_a_joint_does_not_cross_it():
    """A joint that passes nothing leaves the crosstalk of the last quarter."""
    before, after, hz = Segment(CABLE, 1500), Segment(CABLE, 500), np.array([1e6])
    sound, tiny, cut = (
        fext_dbm_hz(hz, "adsl-down", 5, Loop([before, *joint, after]))
        for joint in ([], [Joint(1e-3)], [Joint(1e7)])
    )
    assert tiny == pytest.approx(sound, abs=1e-3)
    assert cut - sound == pytest.approx(10 * np.log10(0.25), abs=0.01)


def test_a_disturbers_joint_weakens_only_what_couples_behind_it():
    sound, cut = Loop(Segment(CABLE, 1000)), Loop([Segment(CABLE, 400), Joint(1e7), Segment(CABLE, 600)])
    for disturber, victim, from_m, share in [
        (cut, sound, 0, 0.4),
        (cut, sound, 200, 0.25),
        (sound, cut, 200, 0.75),
    ]:
        gain = gain_along(coupled_paths(disturber, victim, 1000 - from_m, from_m, from_m), HZ)
        np.testing.assert_allclose(abs(gain / sound.insertion_gain(HZ)) ** 2, share, rtol=1e-3)


@pytest.mark.parametrize(
    ("profile", "own_loop", "share"),
    [
        ("adsl-down", {}, 0.7),
        ("adsl-down", {"loop_length": 400}, 0.25),
        ("adsl-up", {"loop_length": 800}, 0.875),
    ],
)
def test_a_scenarios_fext_passes_the_joint_by(profile, own_loop, share):
    keys = {
        "profile": profile,
        "noise": {"crosstalk": {"type": "fext", "disturber": "hdsl", "count": 3} | own_loop},
    }
    sound, cut = (
        parts_of({"length": 300}, fault, {"length": 700}, **keys)
        for fault in ({"fault": "none"}, {"fault": "resistive-joint", "resistance": 1e7})
    )
    sound_w_hz, cut_w_hz = (
        crosstalk_psd(each.crosstalk, HZ, abs(each.loop.insertion_gain(HZ)) ** 2) for each in (sound, cut)
    )
    np.testing.assert_allclose(cut_w_hz / sound_w_hz, share, rtol=1e-3)


def test_the_keys_and_their_defaults(tmp_path):
    text = """segments: [{fault: resistive-joint}, {fault: capacitive-joint, capacitance: 2.2 nF},
        {fault: open wire}, {fault: wet-cable, cable: 0.5mm, loss_tangent: 0}, {fault: none}]"""
    (tmp_path / "loop.yaml").write_text(text)
    loop = next(dmtsim.load_scenario({"channel": str(tmp_path / "loop.yaml")}).points()).parts.loop
    wet = Segment(WetCable(CABLE, 2, 0), 300)
    assert loop == Loop([Joint(500), Joint(1e4, 2.2e-9), Joint(None, 1e-10), wet, Segment("26awg", 0)])
    assert loop.length_m == 300


@pytest.mark.parametrize(
    ("segment", "message"),
    [
        ({"fault": "open-wire", "length": 5}, "one point"),
        ({"fault": "open-wire", "bridged_tap": True}, "one point"),
        ({"fault": "resistive-joint", "capacitance": "1 nF"}, "capacitive-joint"),
        ({"fault": "open-wire", "capacitance": 100}, "bare number is in F"),
        ({"length": 5, "loss_tangent": 0.1}, "wet-cable"),
        ({"fault": "water"}, "wet-cable"),
        ({"cable": "24awg"}, "is missing"),
    ],
)
def test_a_fault_with_the_wrong_keys_is_refused(segment, message):
    with pytest.raises(InputError, match=message):
        parts_of(segment)


def test_a_joint_needs_an_element():
    with pytest.raises(InputError, match="no signal"):
        Joint()


@pytest.mark.parametrize(
    ("segment", "faults"),
    [({}, ["none", "wet-cable", "open-wire"]), ({"resistance": 300}, ["resistive-joint", "none"])],
)
def test_a_sweep_of_faults_loads_again_from_its_resolved_form(segment, faults):
    channel = {"segments": [{"length": 900}, {"fault": faults[0]} | segment]}
    scenario = dmtsim.load_scenario({"channel": channel, "sweep": {"channel.segments.1.fault": faults}})
    again = dmtsim.load_scenario(scenario.resolved())
    assert [each.identity for each in again.points()] == [each.identity for each in scenario.points()]
