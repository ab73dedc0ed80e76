"""The repeat-accumulate codes that dmtsim builds."""

import numpy as np
import pytest
from scipy import sparse, special

from dmtsim import InputError
from dmtsim.coding import Ldpc
from dmtsim.coding.ldpc import ira, is_matrix_name


def matrix_of(code):
    checks = code.checks
    return sparse.csr_array((np.ones(len(checks.bits), int), checks.bits, checks.starts), (checks.m, code.n))


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("ira-200-190", "f4e281ecb3345569"),
        ("ira-2000-1500", "7de6eb542f6ee0ab"),
        ("ira-8000-7200", "a2e749ef255d41b6"),
        ("ira-32000-16000", "e146fd3ab3d1acaa"),
    ],
)
def test_a_name_gives_the_same_matrix_in_every_release(name, digest):
    """Stored waveforms depend on these matrices."""
    assert Ldpc(name).checks.digest.startswith(digest)


def test_the_kernel_equals_its_own_python(monkeypatch):
    compiled = ira.ira_checks(240, 80)
    monkeypatch.setattr(ira, "_place_ones", ira._place_ones.py_func)
    assert ira.ira_checks(240, 80) == compiled


@pytest.mark.parametrize(
    ("n", "k"), [(192, 58), (192, 184), (200, 190), (997, 601), (8000, 7600), (65536, 21845)]
)
def test_the_matrix_is_the_stated_columns_and_an_accumulator(n, k):
    code = Ldpc(f"ira-{n}-{k}")
    matrix = matrix_of(code)
    assert (code.n, code.k) == (n, k) and is_matrix_name(f"ira-{n}-{k}")
    assert (matrix[:, :k].sum(0) == ira.column_weights(n, k)).all() and (
        matrix @ matrix.T
    ).diagonal().min() > 2
    order = np.argsort(matrix[:, k:].argmax(axis=0))  # by each parity bit's first check
    assert (matrix[:, k + order] != sparse.eye_array(n - k) + sparse.eye_array(n - k, k=-1)).nnz == 0
    messages = np.random.default_rng(1).integers(0, 2, (3, k))
    parity = np.cumsum(matrix[:, :k] @ messages.T, axis=0).T % 2
    assert (
        code.encode(messages)[:, np.append(np.arange(k), k + order)] == np.hstack((messages, parity))
    ).all()


@pytest.mark.parametrize("first", [0, 1750, 3000, 3600])
def test_any_tenth_of_a_frame_may_be_erased(first):
    code = Ldpc("ira-4000-2000")
    messages = np.random.default_rng(1).integers(0, 2, (20, code.k))
    llrs = 10 * (1 - 2.0 * code.encode(messages))
    llrs[:, first : first + 400] = 0
    assert (code.decode(llrs) == messages).all()


@pytest.mark.parametrize(
    "name", ["ira-200-100", "ira-2000-1500", "ira-2000-1800", "ira-8000-7200", "ira-32000-24000"]
)
def test_there_is_no_four_cycle_and_the_checks_have_similar_weights(name):
    matrix = matrix_of(Ldpc(name))
    assert sparse.triu(matrix @ matrix.T, 1).max() == 1
    assert np.abs(matrix.sum(1) - matrix.sum(1).mean()).max() < 2 + 0.2 * matrix.sum(1).mean()


@pytest.mark.parametrize(
    ("name", "eb_n0_db"), [("ira-1000-500", 2), ("ira-2000-1500", 3), ("ira-2000-1800", 4.7)]
)
def test_codewords_of_one_or_two_message_bits_cause_no_error_floor(name, eb_n0_db):
    """Their union bound, at an Eb/N0 at which the BER is still about 1e-6 or more."""
    code = Ldpc(name)
    parity = code.encode(np.eye(code.k))[:, code.k :].astype(np.float32)
    singles = parity.sum(1)
    pairs = (singles + singles[:, None] - 2 * parity @ parity.T)[np.triu_indices(code.k, 1)]
    es_n0 = code.k / code.n * 10 ** (eb_n0_db / 10)
    wrong_bits = sum(
        bits * special.erfc(np.sqrt((bits + weights) * es_n0)).sum() / 2
        for bits, weights in ((1, singles), (2, pairs))
    )
    assert wrong_bits / code.k < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limit_db"), [("ira-32000-24000", 1.63), ("ira-32000-28800", 3.20)])
def test_a_long_code_works_within_two_thirds_of_a_decibel_of_the_capacity_of_bpsk(name, limit_db):
    code = Ldpc(name, schedule="layered")
    variance = code.n / (2 * code.k) * 10 ** (-(limit_db + 2 / 3) / 10)
    assert not code.decode(
        np.random.default_rng(1).normal(1, variance**0.5, (200, code.n)) * 2 / variance
    ).any()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ira-100-50", "from 192 to 65536"),
        ("ira-100000-50000", "from 192 to 65536"),
        ("ira-1500-2000", "choose K.* from 450 to 1440"),
        ("ira-2000-0", "choose K"),
        ("ira-N-K", "such as ira-8000-6400"),
        ("ira-2000-0.75", "such as ira-8000-6400"),
    ],
)
def test_a_size_that_cannot_be_built_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        Ldpc(name)
