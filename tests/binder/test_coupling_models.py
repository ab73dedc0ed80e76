import numpy as np
import pytest

import dmtsim
from dmtsim.binder.bounded import harm_over_power
from dmtsim.binder.coupling import CouplingModel, GivenCoupling, Pair
from dmtsim.binder.medium import BinderMedium
from dmtsim.channel import Loop, Segment
from dmtsim.channel.taps import sample_response
from tests.binder.textbook import K, coupling

WORST = CouplingModel("worst-case", 0.0, 1)


def profile_of(name):
    return next(dmtsim.load_scenario({"profile": name}).points()).parts.profile


def loop(metres):
    return Loop([Segment("24awg", metres)])


def medium_of(model, runs, profile):
    hz = profile.frequency_hz(profile.data_tones)
    pairs = [
        Pair(start, each, sample_response(each.insertion_gain, profile.sample_rate_hz, hz))
        for start, each in runs
    ]
    medium = BinderMedium.of(profile, tuple(each.response for each in pairs), model.responses(pairs, profile))
    return medium, hz, np.abs(medium.relative * medium.own_gains[..., None]) ** 2


@pytest.mark.parametrize(("name", "paths_m"), [("adsl-down", (1000, 7000)), ("adsl-up", (7000, 1000))])
def test_crosstalk_runs_from_the_disturbers_transmitter_to_the_victims_receiver(name, paths_m):
    _, hz, gains = medium_of(WORST, [(0, loop(5000)), (4000, loop(3000))], profile_of(name))
    for found, path_m in zip((gains[:, 0, 1], gains[:, 1, 0]), paths_m, strict=True):
        expected = K * hz**2 * 1000 * np.abs(loop(path_m).insertion_gain(hz)) ** 2
        strong = expected > 1e-14
        assert strong.sum() > 10
        assert found[strong] == pytest.approx(expected[strong], rel=0.03, abs=0)


def test_a_bridged_tap_is_on_the_path_only_if_the_crosstalk_passes_it():
    tapped = Loop([Segment("24awg", 1000), Segment("24awg", 150, bridged_tap=True), Segment("24awg", 500)])
    _, hz, gains = medium_of(WORST, [(0, tapped), (0, loop(1500))], profile_of("adsl-down"))
    for found, path in ((gains[:, 0, 1], tapped), (gains[:, 1, 0], loop(1500))):
        assert found == pytest.approx(
            K * hz**2 * 1500 * np.abs(path.insertion_gain(hz)) ** 2, rel=0.02, abs=0
        )


def test_the_worst_case_of_many_lines_follows_the_law_for_their_number():
    medium, hz, _ = medium_of(WORST, [(0, loop(2000))] * 11 + [(5000, loop(100))], profile_of("adsl-down"))
    assert np.sum(np.abs(medium.relative[:, 3]) ** 2, axis=1) == pytest.approx(
        10**0.6 * K * 2000 * hz**2, rel=0.02
    )
    assert not medium.taps[11].any()


def test_random_couplings_have_the_fitted_distribution_and_stay_when_lines_are_added():
    profile, model = profile_of("adsl-down"), CouplingModel("random", 0.0, 5)
    (many, hz, _), (few, _, _) = (medium_of(model, [(0, loop(2000))] * count, profile) for count in (48, 5))
    offsets_db = 10 * np.log10(
        np.abs(many.relative[100][np.triu_indices(48, 1)]) ** 2 / (K * 2000 * hz[100] ** 2)
    )
    assert offsets_db.mean() == pytest.approx(-16.3, abs=0.7)  # three standard errors
    assert offsets_db.std() == pytest.approx(7.9, abs=0.5)
    assert np.array_equal(few.taps, many.taps[:5, :5])


def test_crosstalk_from_a_cabinet_arrives_with_the_victims_own_symbols():
    medium, *_ = medium_of(WORST, [(0, loop(5000)), (4000, loop(3000))], profile_of("adsl-down"))
    own = medium.own[0]
    front = np.argmax(np.abs(own.taps) > 0.02 * np.abs(own.taps).max()) - own.lead
    assert abs(np.argmax(np.abs(medium.taps[0, 1])) - medium.lead - front) <= 6


def test_a_given_coupling_keeps_its_phase():
    given = GivenCoupling(lambda hz: coupling(hz, 3, 500, -6), 0.0)
    medium, hz, _ = medium_of(given, [(0, loop(500))] * 3, profile_of("vdsl2-17a-down"))
    inside, expected = (hz > 300e3) & (hz < 15e6), coupling(hz, 3, 500, -6) - np.eye(3)
    assert medium.relative[inside] == pytest.approx(expected[inside], rel=0.02)
    assert np.abs(medium.relative[-200:]) == pytest.approx(np.abs(expected[-200:]), rel=0.03)


def test_the_sampled_crosstalk_is_the_sum_of_convolutions():
    medium, *_ = medium_of(WORST, [(0, loop(900)), (0, loop(400)), (200, loop(600))], profile_of("adsl-down"))
    sent = np.random.default_rng(1).standard_normal((3, 9000)).astype(np.float32)
    expected = [sum(np.convolve(sent[j], medium.taps[i, j], "valid") for j in range(3)) for i in range(3)]
    assert np.abs(medium.by_samples(sent) - expected).max() < 1e-5 * np.std(expected)


def test_the_harm_of_one_disturber_is_that_of_a_count():
    random, share = np.random.default_rng(3), 0.7
    turned = random.uniform(-1, 1, (2, 2_000_000)).sum(axis=0) * np.sqrt(1.5)
    noise = np.sqrt(share) * turned + np.sqrt(1 - share) * random.standard_normal(turned.size)
    harm = (np.quantile(noise, 1 - 1e-3) / 3.0902) ** 2  # a Gaussian exceeds 3.0902 sigma once in 1000
    assert harm_over_power(np.array([share]), 1e-3) == pytest.approx(harm, rel=0.015)
