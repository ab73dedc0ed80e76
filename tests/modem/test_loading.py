"""Loading against Cioffi's worked example, exhaustive search, and the profile's limits."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmtsim
from dmtsim.coding.gain import table_gain_db
from dmtsim.modem.bit_table import allocate
from dmtsim.modem.loading import Loader, water_fill

# The channel 1 + 0.9 D^-1 on eight dimensions, with a noise of 0.181 in each.
GAINS = np.abs(1 + 0.9 * np.exp(2j * np.pi * np.arange(5) / 8)) ** 2 / 0.181
DIMENSIONS = np.array([1.0, 2, 2, 2, 1])


def example(gap_db):
    sizes, d = np.arange(1, 12), DIMENSIONS[:, None]
    return Loader(sizes, 10 ** (gap_db / 10) * d * (2 ** (2 * sizes / d) - 1) / GAINS[:, None], budget=8)


def at_margin(loading, margin_db):
    return loading.energy * 10 ** ((margin_db - loading.margin_db) / 10)


@pytest.mark.parametrize("seed", range(20))
def test_floors_that_strain_the_budget_go_to_the_tones_that_carry_most(seed):
    random, sizes = np.random.default_rng(seed), np.arange(2, 9)
    energy = np.outer(10 ** random.uniform(-3, -1, 4), 2.0**sizes - 1)
    budget, costs = random.uniform(1, 5), np.pad(np.maximum(energy, 1.0), ((0, 0), (1, 0)))
    most = max(
        sum(sizes[level - 1] for level in levels if level)
        for levels in itertools.product(range(sizes.size + 1), repeat=4)
        if costs[range(4), levels].sum() <= budget
    )
    loading = Loader(sizes, energy, budget, floor=1.0).max_rate(0.0)
    # The last tone's floor may not fit, and the others can then spend what is left on a bit or two.
    assert most - 2 <= loading.bits.sum() <= most
    assert loading.energy.sum() <= budget * (1 + 1e-9)
    assert loading.margin_db >= -1e-9


def test_the_rate_has_no_cliff_where_the_power_falls_below_that_of_the_least_gains():
    more, less = (
        dmtsim.build_link({"channel": {"length": 2000}, "profile": {"max_power": power_dbm}}).summary()
        for power_dbm in (6, 5)
    )
    # One decibel less leaves 79% of the tones, and they are the best ones.
    assert less["net_rate_bps"] > 0.79 * more["net_rate_bps"]
    assert less["margin_db"] < 6.5
    assert any("`profile.fit_power: true`" in note for note in less["notes"])


def test_water_filling_example():
    bits = water_fill(GAINS, 8, DIMENSIONS)
    assert bits / DIMENSIONS == pytest.approx([2.3436, 2.2297, 1.8456, 0.9693, 0], abs=1e-4)
    assert bits.sum() == pytest.approx(12.4327, abs=1e-4)


def test_water_filling_example_for_margin():
    bits = water_fill(GAINS / 10 ** ((8.8 - 4.11) / 10), 8, DIMENSIONS)
    assert bits / DIMENSIONS == pytest.approx([1.7103, 1.5964, 1.2123, 0.3361, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("gap_db", "bits", "energy"),
    [
        (0, [2, 4, 4, 2, 0], [0.7521, 1.7614, 3.0000, 2.0216, 0]),
        (8.8, [1, 2, 1, 0, 0], [1.1410, 2.6723, 1.5172, 0, 0]),
    ],
)
def test_max_rate_example(gap_db, bits, energy):
    loading = example(gap_db).max_rate(0)
    assert loading.bits.tolist() == bits
    assert at_margin(loading, 0) == pytest.approx(energy, abs=1e-4)


def test_max_margin_example():
    loading = example(8.8).max_margin(8)
    assert loading.bits.tolist() == [2, 3, 2, 1, 0]
    assert loading.margin_db == pytest.approx(-4.31, abs=0.005)
    assert at_margin(loading, 0) == pytest.approx([5.7051, 6.2354, 4.5515, 5.1117, 0], abs=1e-4)


@settings(max_examples=150)
@given(
    st.lists(st.floats(-3, 22), min_size=4, max_size=4),
    st.sampled_from([1, 2]),
    st.sampled_from([1.78, np.inf]),
    st.integers(2, 16),
)
def test_no_table_is_better(snr_db, min_bits, cap, wanted_bits):
    sizes, snr = np.arange(min_bits, 6), 10 ** (np.array(snr_db) / 10)
    loader = Loader(sizes, (2.0**sizes - 1) / snr[:, None], budget=4, cap=cap)
    tables = np.array(list(itertools.product([0, *sizes], repeat=4)))[1:]
    energy = (2.0**tables - 1) / snr
    margins_db = 10 * np.log10(np.minimum(4 / energy.sum(axis=1), cap / energy.max(axis=1)))
    totals = tables.sum(axis=1)
    assert loader.max_rate(0.001).bits.sum() == totals[margins_db >= 0.001].max(initial=0)
    assert loader.max_margin(wanted_bits).margin_db == pytest.approx(
        margins_db[totals >= wanted_bits].max(), abs=2e-3
    )


@pytest.mark.parametrize(
    ("profile", "length_m", "max_dbm", "sizes"),
    [
        ("adsl-down", 300, 19.9, {15}),
        ("adsl-down", 4000, 19.9, {0, *range(2, 16)}),
        ("adsl-up", 5500, 12.5, {0, *range(2, 16)}),
        ("adsl-down-overlapped", 2500, 20.4, set(range(2, 16))),
        ("adsl2plus-down", 2500, 19.9, set(range(16))),
        ("vdsl2-8a-down", 900, 17.5, set(range(16))),
    ],
)
def test_a_link_keeps_to_its_profile_and_margin(profile, length_m, max_dbm, sizes):
    facts = dmtsim.build_link(
        {"profile": profile, "channel": {"length": length_m}, "training": 256}
    ).summary()
    tones = facts["tones"]
    on = tones["bits"] > 0
    assert set(tones["bits"]) <= sizes
    assert np.all((tones["gain_db"][on] >= -14.5 - 1e-9) & (tones["gain_db"][on] <= 2.5 + 1e-9))
    assert facts["transmit_power_dbm"] <= max_dbm + 1e-9
    margins_db = (tones["snr_db"] + tones["gain_db"])[on] - 10 * np.log10(2.0 ** tones["bits"][on] - 1) - 9.8
    assert margins_db.min() == pytest.approx(facts["margin_db"])
    assert facts["margin_db"] >= 6
    assert facts["line_rate_bps"] < facts["waterfilling_rate_bps"]


@pytest.mark.parametrize("coding", [None, {"reed_solomon": True, "trellis": True, "crc": True}])
@pytest.mark.parametrize("profile", ["adsl-down", "adsl2-down"])
def test_max_margin_carries_the_net_rate_and_undoes_max_rate(profile, coding):
    base = {"profile": profile, "channel": {"length": "3.5 km"}, "coding": coding, "training": 256}
    fastest = dmtsim.build_link(base).summary()
    same = dmtsim.build_link(base, {"loading.rate": fastest["net_rate_bps"]}).summary()
    assert same["margin_db"] == pytest.approx(fastest["margin_db"], abs=0.05)
    slower = dmtsim.build_link(base, {"loading.rate": "2 Mbit/s"}).summary()
    assert 2e6 <= slower["net_rate_bps"] <= 2e6 + 8000
    assert slower["margin_db"] > 20


def test_a_capped_table_is_allowed_only_the_coding_gain_of_its_own_small_tones():
    keys = {"coding": {"inp": 2, "max_delay": 2e-3, "trellis": False}, "loading": {"max_rate": 130e3}}
    parts = next(dmtsim.load_scenario(keys).points()).parts
    snr = np.logspace(7, 1, parts.profile.data_tones.size)
    table = allocate(snr, parts.profile, parts.goal, parts.plan)
    assert table.coding_gain_db == pytest.approx(table_gain_db(table.plan, table.bits), abs=0.03)
