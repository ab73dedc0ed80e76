"""The interval of an importance-sampling estimate, on weighted sums whose true mean is known."""

import math

import numpy as np
import pytest
from scipy import stats

from dmtsim.link.importance.patterns import ber_from_rates
from dmtsim.runner.statistics.estimate import estimate_interval, model_factors
from dmtsim.runner.statistics.tally import RATE_GROUPS, Tally

SYMBOLS, BER = 500, 1e-9
PLAIN = {"model_error": 0.0}
# Three events of one byte break a codeword, so the BER goes with the third power of their rate.
CODED = {"correctable_bytes": 2, "places_for_events": 255, "miscorrected_ber": 0.0, "model_error": 0.0}


def tally_of(rates):
    """From (groups, sums) rates per symbol."""
    groups = tuple((SYMBOLS, *(SYMBOLS * row)) for row in np.reshape(rates, (len(rates), -1)))
    return Tally(bit_errors=1, rate_groups=groups)


def coded_rates(events_a_codeword, correctable_bytes=2):
    """Events that spoil one byte with one bit, alike in all eight classes of codewords."""
    one_event = np.zeros((2, 8, correctable_bytes + 1))
    one_event[0, :, 0], one_event[1, :, 0] = 1, 1 / (8 * 8 * 251)
    return np.multiply.outer(events_a_codeword, one_event.ravel())


@pytest.mark.parametrize("groups", [4, RATE_GROUPS])
def test_with_little_scatter_the_lower_limit_is_students(groups):
    rates = BER * np.random.default_rng(0).normal(1, 0.01, groups)
    ber, low, high = estimate_interval(tally_of(rates), PLAIN)
    half_width = stats.t.ppf(0.975, groups - 1) * stats.sem(rates)
    assert ber / rates.mean() == pytest.approx(1)
    assert (ber - low) / half_width == pytest.approx(1, abs=0.01)
    assert 1 < (high - ber) / half_width < 1.5


@pytest.mark.parametrize("terms_a_group", [1, 4, 100])
def test_skewed_sums_are_covered_by_intervals_that_are_not_much_too_wide(terms_a_group):
    """Each term is exponential, so the exact interval for the mean follows from the gamma distribution."""
    runs = BER * np.random.default_rng(1).gamma(terms_a_group, 1 / terms_a_group, (1000, RATE_GROUPS))
    _, low, high = np.transpose([estimate_interval(tally_of(rates), PLAIN) for rates in runs]) / BER
    assert np.mean((low < 1) & (high > 1)) > 0.94
    terms = terms_a_group * RATE_GROUPS
    exact_low, exact_high = terms / stats.gamma.ppf([0.975, 0.025], terms)
    assert np.mean(high - low) < 1.25 * (exact_high - exact_low)


def test_one_large_group_raises_the_upper_limit_more_than_the_same_variance_from_all():
    one, spread = np.eye(RATE_GROUPS)[0], np.arange(RATE_GROUPS) % 2
    (_, low_one, high_one), (_, low_spread, high_spread) = (
        np.array(estimate_interval(tally_of(BER * (1 + 0.2 * stats.zscore(each))), PLAIN)) / BER
        for each in (one, spread)
    )
    assert low_one == pytest.approx(low_spread)
    assert high_one - 1 > 1.5 * (high_spread - 1)


def test_with_reed_solomon_the_scatter_of_the_events_is_multiplied_by_their_number():
    events = 1e-3 * np.random.default_rng(2).normal(1, 0.01, RATE_GROUPS)
    ber, low, _ = estimate_interval(tally_of(coded_rates(events)), CODED)
    half_width = stats.t.ppf(0.975, RATE_GROUPS - 1) * stats.sem(events) / events.mean()
    assert 1 - low / ber == pytest.approx(3 * half_width, rel=0.02)


def test_the_bias_of_a_power_of_a_noisy_rate_is_removed():
    events = 1e-3 * (1 + 0.5 * stats.zscore(np.arange(RATE_GROUPS), ddof=1))
    ber, _, _ = estimate_interval(tally_of(coded_rates(events)), CODED)
    # The third power of a mean with relative variance v is too large by 3 v on average.
    assert ber / ber_from_rates(coded_rates(1e-3), CODED) == pytest.approx(1 - 0.75 / RATE_GROUPS, abs=0.002)


@pytest.mark.parametrize(("correctable_bytes", "sure_share"), [(1, 2 / 3), (2, 1)])
def test_the_lower_limit_leaves_out_the_miscorrections_of_a_code_for_one_byte(correctable_bytes, sure_share):
    """A failure of that code has two wrong bits, and the decoder is here said to add one."""
    model = {"correctable_bytes": correctable_bytes, "miscorrected_ber": 1 / (8 * 251), "model_error": 0.1}
    rates = coded_rates(np.full(RATE_GROUPS, 1e-3), correctable_bytes)
    down, up = model_factors(tally_of(rates), CODED | model)
    assert (down, up) == pytest.approx((sure_share * math.exp(-0.1), math.exp(0.1)), rel=0.01)


def test_the_limits_take_the_ends_of_the_range_of_places():
    """Three events fall on different ones of P places with a chance of (P - 1)(P - 2) / P^2."""
    model = CODED | {"places_for_events": 10, "places_range": [5, 20]}
    factors = model_factors(tally_of(coded_rates(np.full(RATE_GROUPS, 1e-3))), model)
    assert factors == pytest.approx((12 / 25 / 0.72, 342 / 400 / 0.72), rel=0.01)


def test_too_few_groups_give_the_widest_limits():
    assert estimate_interval(tally_of(np.full(3, 0.25)), PLAIN) == (0.25, 0, 1)
