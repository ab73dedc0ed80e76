"""The LDPC block against plain NumPy, exact LLRs, CommPy and the figures of an independent decoder."""

import itertools
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse, special, stats

from dmtsim import InputError
from dmtsim.coding import Ldpc
from dmtsim.coding.ldpc import decoder, elimination, is_matrix_name
from dmtsim.coding.ldpc.layers import layers_for

DECODERS = [
    {"algorithm": algorithm, "schedule": schedule}
    for algorithm in ("sum-product", "min-sum")
    for schedule in ("flooding", "layered")
]
each_decoder = pytest.mark.parametrize("options", DECODERS, ids=lambda options: " ".join(options.values()))


def matrix_of(code):
    checks = code.checks
    return sparse.csr_array((np.ones(len(checks.bits), int), checks.bits, checks.starts), (checks.m, code.n))


def messages_for(code, frames, seed=1):
    return np.random.default_rng(seed).integers(0, 2, (frames, code.k), np.uint8)


def received(code, frames, eb_n0_db):
    """Random messages, and their LLRs after BPSK in white noise."""
    messages, variance = messages_for(code, frames), code.n / (2 * code.k) * 10 ** (-eb_n0_db / 10)
    noise = np.random.default_rng(2).normal(0, variance**0.5, (frames, code.n))
    return messages, 2 * (1 - 2.0 * code.encode(messages) + noise) / variance


def plain_rank(matrix):
    basis = []
    for row in matrix:
        word = int("0" + "".join(map(str, row)), 2)
        for each in basis:
            word = min(word, word ^ each)
        basis += [word] * (word > 0)
    return len(basis)


def plain_decode(code, llrs):
    """The textbook rules, check by check, in double precision."""
    starts, table = layers_for(code.checks)
    rows = [row for a, b in itertools.pairwise(starts) for row in table[a:b].T if row[0] < code.n]
    matrix, replies = matrix_of(code), [np.zeros((len(llrs), len(row))) for row in rows]
    totals, decided, running = llrs.copy(), np.zeros(llrs.shape, np.uint8), np.ones(len(llrs), bool)
    for _ in range(code.iterations):
        source = totals if code.schedule == "layered" else totals.copy()
        for row, reply in zip(rows, replies, strict=True):
            told = source[:, row] - reply
            totals[:, row] -= reply
            for i in range(len(row)):
                others = np.delete(told, i, axis=1)
                if code.algorithm == "min-sum":
                    reply[:, i] = code.scale * np.sign(others).prod(1) * np.abs(others).min(1)
                else:
                    reply[:, i] = 2 * np.arctanh(np.tanh(others / 2).prod(1).clip(-1 + 1e-15, 1 - 1e-15))
            totals[:, row] += reply
        decided[running] = totals[running] < 0
        running &= (matrix @ decided.T % 2).any(0)
    return decided[:, code.message_positions]


@pytest.mark.parametrize("name", ["wimax-1440-720", "wimax-960-720", "gallager-96-48", "gallager-96-50"])
def test_a_bundled_code_has_the_size_in_its_name_and_satisfies_its_checks(name):
    code = Ldpc(name)
    messages = messages_for(code, 130)
    words = code.encode(messages)
    assert name.endswith(f"-{code.n}-{code.k}") and is_matrix_name(name)
    assert words.dtype == np.uint8 and not (matrix_of(code) @ words.T % 2).any()
    assert (words[:, code.message_positions] == messages).all()
    assert name == "gallager-96-50" or (words[:, : code.k] == messages).all()


def test_any_matrix_is_encoded_with_the_message_first_where_that_is_possible():
    rng, kinds = np.random.default_rng(1), set()
    for _ in range(300):
        m, n = rng.integers(1, rng.choice([8, 150])), rng.integers(2, rng.choice([12, 200]))
        matrix = (rng.random((m, n)) < rng.choice([0.02, 0.1, 0.5])).astype(int)
        matrix = np.vstack((matrix, rng.integers(0, 2, (rng.integers(3), m)) @ matrix % 2))
        rank = plain_rank(matrix)
        if rank == n:
            with pytest.raises(InputError, match="no message bits"):
                Ldpc(matrix)
            continue
        code = Ldpc(matrix)
        messages = messages_for(code, 5)
        words = code.encode(messages)
        possible = plain_rank(matrix[:, n - rank :]) == rank
        assert code.k == n - rank and not (words @ matrix.T % 2).any()
        assert (code.message_positions == np.arange(code.k)).all() == possible
        assert (code.decode(1 - 2.0 * words) == messages).all()
        kinds.add((possible, rank < len(matrix)))
    assert len(kinds) == 4


@pytest.mark.slow
def test_a_random_matrix_of_64800_bits_is_encoded():
    columns = np.repeat(np.arange(64800), 3)
    rows = np.random.default_rng(1).permutation(len(columns)) % 32400
    matrix = sparse.csr_array((np.ones(len(rows), int), (rows, columns)))
    matrix.data %= 2
    code = Ldpc(matrix)
    assert 32400 <= code.k < 32410
    assert not (matrix @ code.encode(messages_for(code, 3)).T % 2).any()


def test_a_matrix_whose_dense_part_would_fill_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(elimination, "_MAX_DENSE_BYTES", 1000)
    with pytest.raises(InputError, match="too hard to encode"):
        Ldpc(np.random.default_rng(7).integers(0, 2, (100, 300)))


@each_decoder
@pytest.mark.parametrize("iterations", [1, 2, 8])
def test_the_decoder_equals_its_plain_twin(options, iterations):
    matrix = np.random.default_rng(1).random((30, 64)) < 0.1
    code = Ldpc(matrix[matrix.sum(1) != 1], iterations, scale=0.7, **options)
    messages, llrs = received(code, 300, 2.0)
    decided = code.decode(llrs)
    assert 0.1 < (decided != messages).any(1).mean() < 0.99
    assert (decided != plain_decode(code, llrs)).any(1).sum() <= 1  # Rounding may tip a rare decision.


def test_layers_hold_each_check_once_and_share_no_bit():
    code = Ldpc("gallager-96-48")
    starts, table = layers_for(code.checks)
    layers = [table[a:b] for a, b in itertools.pairwise(starts)]
    rows = [row.tolist() for layer in layers for row in layer.T if row[0] < code.n]
    assert sorted(rows) == sorted(np.flatnonzero(row).tolist() for row in matrix_of(code).toarray())
    assert all(np.bincount(layer.ravel())[: code.n].max() == 1 for layer in layers)


@pytest.mark.parametrize("size", [0.3, 3, 30, 70])
@pytest.mark.parametrize("weight", [3, 6])
def test_the_reply_of_a_check_is_the_exact_llr(size, weight):
    """A bit's own LLR is set just beside the exact reply's negative, so its decision shows the reply."""
    rng = np.random.default_rng(1)
    others = size * rng.uniform(0.7, 1, (200, weight - 1)) * rng.choice([-1, 1], (200, weight - 1))
    patterns = np.array(list(itertools.product((0, 1), repeat=weight - 1)))
    even, odd = (special.logsumexp(-others @ patterns[patterns.sum(1) % 2 == p].T, axis=1) for p in (0, 1))
    code = Ldpc(np.ones((1, weight)), iterations=1)
    for offset, bit in ((5e-5, 0), (-5e-5, 1)):
        assert (code.decode(np.column_stack((odd - even + offset, others)))[:, 0] == bit).all()


@pytest.mark.parametrize(("algorithm", "name"), [("sum-product", "SPA"), ("min-sum", "MSA")])
@pytest.mark.slow
def test_the_decisions_equal_commpys(algorithm, name):
    from commpy.channelcoding.ldpc import ldpc_bp_decode

    code = Ldpc("wimax-1440-720", 12, algorithm, scale=1)
    messages, llrs = received(code, 12, 1.6)
    parameters = {"n_vnodes": code.n, "parity_check_matrix": sparse.csc_matrix(matrix_of(code))}
    theirs = np.array([ldpc_bp_decode(frame.copy(), parameters, name, 12)[0][: code.k] for frame in llrs])
    assert 0 < (theirs != messages).any(1).sum() < len(messages)
    assert (code.decode(llrs) == theirs).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("eb_n0_db", "wrong", "sent", "ber"), [(1.0, 212, 500, 3.0e-2), (1.5, 161, 4000, 2.3e-3)]
)
def test_the_frame_errors_are_those_of_an_independent_decoder(eb_n0_db, wrong, sent, ber):
    """The figures come from a separate sum-product decoder, with 50 flooding iterations."""
    code = Ldpc()
    messages, llrs = received(code, 5 * sent, eb_n0_db)
    errors = code.decode(llrs) != messages
    interval = stats.binomtest(wrong, sent).proportion_ci(0.99)
    assert interval.low < errors.any(1).mean() < interval.high
    assert errors.mean() == pytest.approx(ber, rel=0.25)


@each_decoder
def test_a_frame_does_not_depend_on_its_batch(options, monkeypatch):
    code = Ldpc("gallager-96-48", 20, **options)
    llrs = received(code, 100, 1.0)[1].astype(np.float32)
    llrs[3::7] *= np.inf
    alone = np.array([code.decode(frame) for frame in llrs])
    assert (code.decode(llrs) == alone).all() and (code.decode(llrs[::-1].astype(float)) == alone[::-1]).all()
    monkeypatch.setattr(decoder, "_MESSAGES_BETWEEN_STOPS", 1)
    assert (code.decode(llrs) == alone).all()


def test_a_frame_stops_as_soon_as_its_checks_hold():
    """In a Hamming code, further iterations often lead away from the first codeword that was found."""
    code = Ldpc(
        [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]], 9, "min-sum", scale=0.9
    )
    llrs = np.random.default_rng(1).normal(0, 2, (3000, 7))
    assert (code.decode(llrs) == plain_decode(code, llrs)).all()


@each_decoder
@pytest.mark.parametrize("certain", [1e3, 1e30, 1e300, np.inf])
def test_unknown_bits_are_filled_in_from_certain_bits(options, certain):
    code = Ldpc(**options)
    messages = messages_for(code, 20)
    llrs = certain * (1 - 2.0 * code.encode(messages))
    llrs[np.random.default_rng(3).random(llrs.shape) < 0.33] = 0
    assert (code.decode(llrs) == messages).all()
    assert not code.decode(np.zeros(code.n)).any()


@each_decoder
def test_certain_bits_help_the_noisy_bits(options):
    code = Ldpc(**options)
    messages, llrs = received(code, 20, 0.0)
    assert (code.decode(llrs) != messages).any(1).all()
    llrs[:, ::3] = np.inf * (1 - 2.0 * code.encode(messages)[:, ::3])
    assert (code.decode(llrs) == messages).all()


def test_sum_product_corrects_llrs_that_are_far_too_large():
    code = Ldpc()
    messages, llrs = received(code, 20, 3.0)
    assert (code.decode(1e4 * llrs) == messages).all()


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_min_sum_does_not_depend_on_the_scale_of_the_llrs(schedule):
    code = Ldpc(algorithm="min-sum", schedule=schedule)
    llrs = received(code, 20, 1.0)[1]
    for factor in (2.0**-80, 2.0**80):
        assert (code.decode(factor * llrs) == code.decode(llrs)).all()


@each_decoder
def test_a_check_of_one_bit_makes_that_bit_zero_and_a_free_bit_keeps_its_sign(options):
    code = Ldpc([[0, 1, 1, 1, 0], [0, 0, 0, 0, 0], [0, 0, 0, 1, 1], [0, 0, 0, 0, 1]], **options)
    assert code.decode([[-0.1, 1, -3, -5, -200], [0.1, -1, 3, -5, -200]]).tolist() == [[1, 1], [0, 0]]


def test_shapes_and_types():
    code = Ldpc("gallager-96-48")
    messages = messages_for(code, 6).reshape(2, 3, 48)
    words = code.encode(messages.astype(bool))
    assert words.shape == (2, 3, 96) and (code.encode(messages[0, 0].tolist()) == words[0, 0]).all()
    for dtype in (np.int8, np.float16, np.float32, ">f8"):
        decided = code.decode(np.asfortranarray(1 - 2.0 * words).astype(dtype))
        assert decided.dtype == np.uint8 and np.array_equal(decided, messages)
    assert code.encode(np.zeros((0, 48))).shape == (0, 96) and code.decode(np.zeros((0, 96))).shape == (0, 48)


def test_a_code_is_pickled_and_shared_by_threads():
    code = Ldpc(algorithm="min-sum", iterations=5)
    llrs = received(code, 320, 2.0)[1].reshape(8, 40, -1)
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(
            list(pool.map(pickle.loads(pickle.dumps(code)).decode, llrs)), code.decode(llrs)
        )


def test_equal_matrices_share_one_encoder_whatever_their_form():
    code = Ldpc("Gallager_96_48")
    dense = matrix_of(code).toarray()
    for form in (
        dense,
        dense.astype(bool),
        dense.tolist(),
        sparse.lil_matrix(dense),
        sparse.coo_array(dense),
    ):
        assert Ldpc(form)._encoder is code._encoder


@pytest.mark.slow
def test_commpy_is_not_imported():
    program = "import sys; from dmtsim.coding import Ldpc; Ldpc(); sys.exit('commpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ldpc("wimax"), "neither a file nor a known name.*wimax-960-720"),
        (lambda: Ldpc(""), "neither a file"),
        (lambda: Ldpc("x" * 5000), "neither a file"),
        (lambda: Ldpc("."), "folder"),
        (lambda: Ldpc(None), "must be a name"),
        (lambda: Ldpc([1, 0, 1]), r"shape \(checks, bits\)"),
        (lambda: Ldpc(np.zeros((0, 4))), r"shape \(checks, bits\)"),
        (lambda: Ldpc([[1, 0], [1]]), "rectangular"),
        (lambda: Ldpc([[1, 2, 0]]), "zeros and ones, not 2"),
        (lambda: Ldpc(sparse.coo_array(([1, 1], ([0, 0], [1, 1])), (1, 3))), "zeros and ones, not 2"),
        (lambda: Ldpc(iterations=0), "iterations must be a whole number from 1"),
        (lambda: Ldpc(algorithm="minsun"), "did you mean 'min-sum'"),
        (lambda: Ldpc(schedule="serial"), "flooding, layered"),
        *(
            (lambda scale=scale: Ldpc(scale=scale), "above 0 and at most 1")
            for scale in (0, 1.25, "a", np.nan)
        ),
        (lambda: Ldpc().encode(np.zeros(721)), "expected 720 message bits"),
        (lambda: Ldpc().encode(np.full(720, 2, np.uint8)), "zeros and ones"),
        (lambda: Ldpc().decode(np.zeros(720)), "expected 1440 LLRs"),
        (lambda: Ldpc().decode(np.append(np.ones(1439), np.nan)), "NaN"),
        (lambda: Ldpc().decode(np.zeros(1440, complex)), "real"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
