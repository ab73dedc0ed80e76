"""Users' balancing methods and precoders: their keys, their inputs, the checks of results, and trials."""

from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

import dmtsim
from dmtsim.binder import balance
from dmtsim.errors import InputError
from dmtsim.plugins.identity import Examiner
from dmtsim.plugins.registry import plugin_catalog
from dmtsim.plugins.trial import Role, are_alike, trial
from dmtsim.scenario.library import Library
from dmtsim.scenario.plugins import own_balancing, own_precoder
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.profiles import resolve_profile
from dmtsim.scenario.schema.binder_methods import BalancingKeys, VectoringKeys
from dmtsim.scenario.schema.profile import ProfileKeys

pytestmark = pytest.mark.usefixtures("project")

TONES = np.arange(40, 50)
GAINS = np.tile([[1e-6, 1e-8], [1e-12, 1e-3]], (10, 1, 1))
# Ten tones of 1 kHz at the mask have a power of 0 dBm.
FACTS = {
    "noise_dbm_hz": np.full((10, 2), -140.0),
    "mask_dbm_hz": np.full((10, 2), -40.0),
    "power_dbm": np.array([0.0, -3.0]),
    "gap_db": np.array([9.8, 9.8]),
    "target_bits": [None, 40],
    "tone_spacing_hz": 1000.0,
    "min_bits": 2,
    "max_bits": 15,
    "tones": TONES,
}
COUPLING = np.tile([[1, 0.1j], [0.2, 1]], (10, 1, 1))


def balancing(method, **options):
    dmtsim.register_balancing("mine", method)
    return own_balancing(BalancingKeys(type="mine", options=options), Library(Path()))


def precoder(design, **options):
    dmtsim.register_precoder("mine", design)
    return own_precoder(VectoringKeys(type="mine", options=options), Library(Path()))


def precoded(design, direction="down", **options):
    return precoder(design, **options)(
        COUPLING, snr_db=np.full((10, 2), 20.0), direction=direction, tones=TONES
    )


def by_the_block(
    gains, noise_dbm_hz, mask_dbm_hz, power_dbm, gap_db, target_bits, tone_spacing_hz, min_bits, max_bits
):
    limits = {"mask_dbm_hz": mask_dbm_hz, "min_bits": min_bits, "max_bits": max_bits}
    return balance(gains, noise_dbm_hz, tone_spacing_hz, power_dbm, gap_db, target_bits, "iwf", **limits)


@pytest.fixture(scope="module")
def profile():
    return resolve_profile(ProfileKeys.model_validate("adsl-up"), None, Library(Path()))


def test_a_method_may_return_the_result_of_the_block():
    facts = {key: value for key, value in FACTS.items() if key != "tones"}
    expected = by_the_block(GAINS, **facts).psd_dbm_hz
    np.testing.assert_allclose(balancing(by_the_block)(GAINS, **FACTS), expected, atol=1e-6)


def test_a_method_gets_options_and_may_silence_tones():
    def split(gains, mask_dbm_hz, tones, target_bits, edge=0, cut_db=0.0):
        target_bits.clear()
        mask_dbm_hz[tones < edge, 1] = -np.inf
        return mask_dbm_hz - cut_db

    psd = balancing(split, edge=45, cut_db="1 dB")(GAINS, **FACTS)
    assert psd.T.tolist() == [[-41] * 10, [-np.inf] * 5 + [-41] * 5]
    assert FACTS["target_bits"] == [None, 40]
    assert np.all(FACTS["mask_dbm_hz"] == -40)


def test_a_level_within_rounding_of_the_mask_is_lowered_to_it():
    psd = balancing(lambda gains: np.tile([-39.999, -np.inf], (10, 1)))(GAINS, **FACTS)
    assert np.all(psd == [-40, -np.inf])


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ([-50, -39], "'mine' gave line 2 a PSD of -39.00 dBm/Hz on tone 40, above its mask of -40.00"),
        ([-40, -42.9], "gave line 2 a power of -2.90 dBm, above its limit of -3.00 dBm"),
        ([1e-7, 1e-7], "return dBm/Hz, not a power"),
        ([-50, np.nan], "NaN or infinity"),
        ([-50, np.inf], "NaN or infinity"),
        ([-50, -50j], "real numbers"),
        ([-50, -50, -50], r"of shape \(10, 2\)"),
    ],
)
def test_a_wrong_spectrum_is_refused(levels, message):
    with pytest.raises(InputError, match=message):
        balancing(lambda gains: np.tile(levels, (10, 1)))(GAINS, **FACTS)


def test_a_precoder_gets_what_it_asks_for():
    class Regularized:
        def __init__(self, weight=0.0):
            self.weight = weight

        def __call__(self, coupling, snr_db, direction, tones):
            assert (direction, tones[0]) == ("up", 40)
            return np.linalg.inv(coupling + self.weight * np.eye(2) * 10 ** (-snr_db[:, None] / 10))

    product = precoded(Regularized, "up", weight=2) @ (COUPLING + 0.02 * np.eye(2))
    np.testing.assert_allclose(product, np.tile(np.eye(2), (10, 1, 1)), atol=1e-12)


@pytest.mark.parametrize(
    ("design", "direction", "message"),
    [
        (lambda coupling: coupling[0], "down", r"numbers of shape \(10, 2, 2\)"),
        (lambda coupling: coupling * np.nan, "down", "NaN or infinity"),
        (lambda coupling: coupling * [1, 0], "down", "only zeros in column 2"),
        (lambda coupling: coupling * [[0], [1]], "up", "only zeros in row 1"),
        (lambda coupling: np.linalg.inv(0 * coupling), "up", "the precoder 'mine' raised LinAlgError"),
        (lambda coupling, snr: coupling, "up", "needs the option `snr`.*snr_db, direction, tones"),
    ],
)
def test_a_wrong_matrix_is_refused(design, direction, message):
    with pytest.raises((InputError, KeyProblem), match=message):
        precoded(design, direction)


def test_built_in_names_are_no_plugins():
    assert own_balancing(BalancingKeys.model_validate("OSB"), Library(Path())) is None
    assert own_precoder(VectoringKeys.model_validate("zf"), Library(Path())) is None
    for register, name in ((dmtsim.register_balancing, "flat"), (dmtsim.register_precoder, "THP")):
        with pytest.raises(InputError, match="is built in"):
            register(name, np.copy)


def test_the_plugins_are_listed():
    balancing(by_the_block)
    precoder(np.linalg.inv)
    assert list(plugin_catalog()) == ["your balancing methods", "your precoders"]


@pytest.mark.parametrize(
    ("typed", "kind", "disturbers"),
    [
        ("off", "none", None),
        ("Partial", "partial", 4),
        ({"disturbers": "2"}, "partial", 2),
        ({"pilots": 64}, "zf", None),
        ({"type": "thp", "feedback_bits": 4}, "thp", None),
    ],
)
def test_the_keys_of_vectoring_complete_each_other(typed, kind, disturbers):
    keys = VectoringKeys.model_validate(typed)
    assert (keys.type, keys.disturbers) == (kind, disturbers)
    assert VectoringKeys.model_validate(keys.dump()) == keys


def test_the_number_of_pilots():
    assert [VectoringKeys().pilots_for(lines) for lines in (2, 3, 4, 5, 32, 48)] == [
        32,
        64,
        64,
        128,
        512,
        512,
    ]
    assert VectoringKeys(pilots=4096).pilots_for(2) == 4096


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"pilots": 100}, "use 64 or 128"),
        ({"type": "zf", "disturbers": 2}, "only for the type `partial`"),
        ({"feedback_bits": 1}, "2 to 16"),
        ("mmse", "register_precoder"),
    ],
)
def test_wrong_keys_of_vectoring(typed, message):
    with pytest.raises((ValidationError, KeyProblem), match=message):
        VectoringKeys.model_validate(typed)


def test_a_trial_sees_a_level_beside_silent_tones(profile):
    def lowered(gains, mask_dbm_hz, cut_db):
        mask_dbm_hz[0] = -np.inf
        return mask_dbm_hz - cut_db

    first, again, other = (trial(Role(balancing(lowered, cut_db=db).call, profile)) for db in (6, 6, 7))
    assert are_alike(first, again)
    assert not are_alike(first, other)


def test_a_trial_sees_both_directions(profile):
    def design(coupling, direction, snr_db, tones, up=1.0):
        return np.linalg.inv(coupling) * (up if direction == "up" else 1)

    first, other = (trial(Role(precoder(design, up=up).call, profile)) for up in (1, 2))
    assert not any(each.failure for each in first)
    assert not are_alike(first, other)


def test_the_trials_inputs_suit_the_block(profile):
    examiner, role = Examiner(), Role(balancing(by_the_block).call, profile)
    examiner.begin([role])
    assert [each.description for each in examiner.trial(role)] == ["(26, 2)"] * 2 + ["(26, 3)"] * 2
    assert examiner.identity(role)
