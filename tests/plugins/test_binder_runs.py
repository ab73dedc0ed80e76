"""Whole runs of a binder with a user's balancing method or precoder."""

import numpy as np
import pytest

import dmtsim
from benchmarks.loopback import loopback_cluster
from dmtsim.binder import balance

pytestmark = pytest.mark.usefixtures("project")

SCENARIO = {"profile": "adsl-up", "equalizer": "none", "training": 256, "stop": {"symbols": 40}}
BINDER = {"lines": [{"length": 900}, {"length": 300}], "coupling": {"model": "worst-case", "offset": 10}}


def water_filling(
    gains, noise_dbm_hz, mask_dbm_hz, power_dbm, gap_db, target_bits, tone_spacing_hz, min_bits, max_bits
):
    limits = {"mask_dbm_hz": mask_dbm_hz, "min_bits": min_bits, "max_bits": max_bits}
    return balance(gains, noise_dbm_hz, tone_spacing_hz, power_dbm, gap_db, target_bits, "iwf", **limits)


def inverse(coupling, share=1.0):
    own = np.eye(coupling.shape[1])
    return np.linalg.inv(own + share * (coupling - own))


def rates(binder, profile="adsl-up", **keywords):
    scenario = SCENARIO | {"profile": profile, "binder": BINDER | binder}
    (point,) = dmtsim.run(scenario, progress=False, **keywords).points
    return [line["net_rate_bps"] for line in point["lines"]]


def test_a_method_that_calls_the_block_equals_the_built_in_one():
    dmtsim.register_balancing("mine", water_filling)
    lines = {"lines": [{"length": 900}, {"length": 300, "rate": "300 kbit/s"}]}
    assert rates(lines | {"balancing": "mine"}) == rates(lines | {"balancing": "iwf"}) != rates(lines)


def test_a_lower_psd_helps_the_neighbour():
    dmtsim.register_balancing("mine", lambda gains, mask_dbm_hz, cut_db: mask_dbm_hz - [6, cut_db])
    even, uneven = (rates({"balancing": {"type": "mine", "options": {"cut_db": db}}}) for db in (6, 18))
    assert uneven[0] > even[0]
    assert uneven[1] < even[1]


@pytest.mark.parametrize("profile", ["adsl-up", "adsl-down"])
def test_the_inverse_equals_zero_forcing(profile):
    dmtsim.register_precoder("mine", inverse)
    own = rates({"vectoring": "mine"}, profile)
    assert own == pytest.approx(rates({"vectoring": "zf"}, profile), rel=0.005)
    assert own[0] > 1.05 * rates({"vectoring": {"type": "mine", "options": {"share": 0}}}, profile)[0]


def test_a_spectrum_above_the_mask_stops_the_run():
    dmtsim.register_balancing("mine", lambda gains, mask_dbm_hz: mask_dbm_hz + np.array([-6, 1]))
    with pytest.raises(dmtsim.InputError, match="the balancing method 'mine' gave line 2 a PSD"):
        rates({"balancing": "mine"})


@pytest.mark.slow
def test_an_edited_precoder_does_not_continue_the_old_counts(tmp_path):
    dmtsim.register_precoder("mine", lambda coupling: inverse(coupling, 1.0))
    before = rates({"vectoring": "mine"}, out=tmp_path / "out")
    dmtsim.register_precoder("mine", lambda coupling: inverse(coupling, 0.0))
    assert rates({"vectoring": "mine"}, out=tmp_path / "out") == rates({"vectoring": "mine"}) != before


@pytest.mark.slow
def test_both_kinds_travel_to_a_cluster():
    dmtsim.register_balancing("mine", water_filling)
    dmtsim.register_precoder("mine", inverse)
    binder = {"balancing": "mine", "vectoring": "mine"}
    with loopback_cluster(workers=1) as cluster:
        assert rates(binder, scheduler=cluster.client) == rates(binder)
