"""What every public block promises, and links built from the blocks against theory."""

import pickle
import shutil

import numpy as np
import pytest
import reedsolo
from scipy import signal
from scipy.special import erfc

import dmtsim
from dmtsim import InputError
from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.channel import Loop, Segment, add_noise, fext_dbm_hz, get_cable, get_loop, next_dbm_hz
from dmtsim.coding import ReedSolomon, TrellisCode, crc8, deinterleave, descramble, interleave, scramble
from dmtsim.modem import Mapper, add_prefix, hermitian, remove_prefix
from dmtsim.scenario.library import Library
from dmtsim.scenario.schema.channel import ChannelKeys
from dmtsim.transforms import get_transform

TABLE = [2, 4, 0, 15, 1, 3, 1, 7]
MAPPER, TRELLIS, RS = Mapper(TABLE), TrellisCode(TABLE, tone_ordering=True), ReedSolomon(12, 4)
RATE_HZ = 2.208e6

# The block, the shape of one input, and the limit of its whole values.
BLOCKS = {
    "map": (MAPPER.map, (33,), 2),
    "demap": (MAPPER.demap, (8,), 3),
    "llr": (lambda x: MAPPER.llr(x, 0.1), (8,), 3),
    "exact_llr": (lambda x: MAPPER.llr(x, 0.1, exact=True), (8,), 3),
    "theory": (Mapper([2, 4, 0]).bit_error_rate, (3,), 12),
    "hermitian": (hermitian, (4,), 9),
    "add_prefix": (lambda x: add_prefix(x, 3), (8,), 9),
    "add_no_prefix": (lambda x: add_prefix(x, 0), (8,), 9),
    "remove_prefix": (lambda x: remove_prefix(x, 3), (8,), 9),
    "remove_no_prefix": (lambda x: remove_prefix(x, 0), (8,), 9),
    "no_noise": (lambda x: add_noise(x, variance=0), (5,), 9),
    "insertion_gain": (get_loop("csa4").insertion_gain, (5,), 100),
    "next": (lambda f: next_dbm_hz(f, "t1", 3), (5,), 100),
    "fext": (lambda f: fext_dbm_hz(f, "isdn", 3, "csa4"), (5,), 100),
    "crc8": (crc8, (11,), 100),
    "scramble": (scramble, (11,), 100),
    "descramble": (descramble, (11,), 100),
    "rs_encode": (RS.encode, (8,), 100),
    "rs_decode": (RS.decode, (12,), 100),
    "rs_corrections": (RS.corrections, (12,), 100),
    "interleave": (lambda x: interleave(x, 2), (3, 4), 100),
    "deinterleave": (lambda x: deinterleave(x, 4, 2), (20,), 100),
    "trellis_encode": (TRELLIS.encode, (TRELLIS.data_bits,), 2),
    "trellis_decode": (TRELLIS.decode, (8,), 3),
}


def q(x):
    return erfc(x / np.sqrt(2)) / 2


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_takes_any_plain_array_and_gives_away_its_result(name):
    block, shape, limit = BLOCKS[name]
    given, other = np.random.default_rng(1).integers(limit, size=(2, 2, 3, *shape))
    given.flags.writeable = False
    result = block(given)
    kept = result.copy()
    for form in (given.tolist(), given.astype(np.float32), given.astype(">i2"), np.asfortranarray(given)):
        np.testing.assert_array_equal(block(form), kept)
    np.testing.assert_array_equal(block(given[::-1, ::2]), kept[::-1, ::2])
    np.testing.assert_allclose(block(given[1, 2]), kept[1, 2], rtol=1e-9)
    assert block(given[:, :0]).shape == kept[:, :0].shape
    for dtype in (np.uint8, float):
        argument = other.astype(dtype)
        later = block(argument)
        assert later.flags.writeable and not np.shares_memory(later, argument)
        later[...] = 0
        assert np.array_equal(argument, other)
    np.testing.assert_array_equal(result, kept)


@pytest.mark.parametrize("name", BLOCKS)
@pytest.mark.parametrize("wrong", [None, "text", [[1, 0], [1]], {"a": 1}])
def test_a_block_refuses_what_is_no_array(name, wrong):
    with pytest.raises(InputError):
        BLOCKS[name][0](wrong)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Mapper([2, 16]), "0 to 15, not 16"),
        (lambda: Mapper([2, -1]), "not -1"),
        (lambda: Mapper([2.5]), "not 2.5"),
        (lambda: Mapper([[2, 2]]), "flat list"),
        (lambda: Mapper([3], "gray"), "even number"),
        (lambda: Mapper([2], "grey"), "did you mean 'gray'"),
        (lambda: MAPPER.map([0] * 32), "expected 33 bits"),
        (lambda: MAPPER.map(np.full(33, 2, np.uint8)), "zeros and ones, not 2"),
        (lambda: MAPPER.map([np.nan] * 33), "zeros and ones"),
        (lambda: MAPPER.demap(np.zeros((8, 3))), "expected 8 tones"),
        (lambda: MAPPER.demap([np.nan] * 8), "finite"),
        (lambda: MAPPER.bit_error_rate([1, 2, 3]), r"snr_db\[:, None\]"),
        (lambda: add_prefix([1, 2], 3), "from 0 to 2"),
        (lambda: remove_prefix([1, 2], -1), "from 0 to 2"),
        (lambda: add_prefix([1, 2], 0.5), "whole number"),
        (lambda: Segment("26awgg", 1), "did you mean '26awg'"),
        (lambda: Segment(3000, "26awg"), "cable must be a name"),
        (lambda: Segment("26awg", -1), "at least 0 m"),
        (lambda: Segment("26awg", np.nan), "finite"),
        (lambda: Segment("26awg", "3 kHz"), "wrong unit"),
        (lambda: Loop("csa6"), "get_loop"),
        (lambda: Loop([("26awg", 3000)]), "list of segments"),
        (lambda: get_loop("csa9"), "not known"),
        (lambda: get_cable("mine.yaml"), "only a scenario"),
        (lambda: get_loop("csa6").impulse_response(0), "at least 1 Hz"),
        (lambda: get_loop("csa6").insertion_gain(1e3, 0), "above zero"),
        (lambda: add_noise([0]), "one of"),
        (lambda: add_noise([0], variance=-1), "at least 0"),
        (lambda: add_noise([0], psd_dbm_hz=-140), "needs sample_rate_hz"),
        (lambda: add_noise([1j], psd_dbm_hz=-140, sample_rate_hz=1e6), "must be real"),
        (lambda: add_noise([0], psd_dbm_hz=[-140, -130], sample_rate_hz=1e6), "pairs"),
        (lambda: add_noise([0], psd_dbm_hz=lambda f: f * np.nan, sample_rate_hz=1e6), "neither NaN"),
        (lambda: next_dbm_hz(1e5, "hdsl", -1), "count"),
        (lambda: crc8([256]), "0 to 255"),
        (lambda: ReedSolomon(255, 239), "check bytes"),
        (lambda: ReedSolomon(8, 8), "codeword of 9"),
        (lambda: RS.encode(b"short"), "expected 8 message bytes"),
        (lambda: RS.decode(b"short"), "expected 12 codeword bytes"),
        (lambda: interleave(np.zeros((2, 9)), 3), "shares a factor"),
        (lambda: interleave(b"flat", 3), "axes"),
        (lambda: TrellisCode([2, 2, 2]), "at least 4"),
        (lambda: TrellisCode([2, 2, 2, 2, 1]), "even number"),
        (lambda: TRELLIS.decode(np.zeros(8), [1, 2]), "each of the 8 tones"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("snr_db", [6, 12, 16])
def test_a_16_qam_link_from_blocks_meets_the_textbook(snr_db):
    mapper = Mapper([0] + [4] * 255, mapping="gray")
    bits = np.random.default_rng(1).integers(2, size=(1000, mapper.bits_per_symbol))
    sent = add_prefix(np.fft.ifft(hermitian(mapper.map(bits)), norm="ortho").real, 32)
    received = add_noise(sent, variance=10 ** (-snr_db / 10), seed=2)
    points = np.fft.fft(remove_prefix(received, 32), norm="ortho")[:, :256]
    a = np.sqrt(10 ** (snr_db / 10) / 5)
    theory = (3 * q(a) + 2 * q(3 * a) - q(5 * a)) / 4
    assert np.mean(mapper.demap(points) != bits) == pytest.approx(theory, rel=4 / np.sqrt(theory * bits.size))
    assert mapper.bit_error_rate(snr_db) == pytest.approx(theory, rel=1e-9)


def test_theory_holds_for_a_mixed_table_with_its_own_snr_on_each_tone():
    snr_db = 3.0 * np.array(TABLE) + 1
    bits = np.random.default_rng(1).integers(2, size=(40_000, 33))
    noise = add_noise(np.zeros((40_000, 8), complex), variance=1, seed=3) * 10 ** (-snr_db / 20)
    measured = np.mean(MAPPER.demap(MAPPER.map(bits) + noise) != bits)
    assert measured == pytest.approx(MAPPER.bit_error_rate(snr_db), rel=0.02)


@pytest.mark.parametrize("size", range(1, 16))
def test_every_constellation_has_unit_energy_and_comes_back(size):
    mapper, bits = Mapper([size]), np.arange(2**size)[:, None] >> np.arange(size) & 1
    assert np.mean(np.abs(mapper.map(bits)) ** 2) == pytest.approx(1)
    assert np.array_equal(pickle.loads(pickle.dumps(mapper)).demap(mapper.map(bits)), bits)


def test_a_table_without_bits_maps_nothing_to_zeros():
    assert Mapper([0, 0]).map([]).tolist() == [0, 0]
    assert Mapper([0, 0]).demap([[1, np.nan]]).shape == (1, 0)


def test_the_blocks_give_the_links_own_signals():
    signals = dmtsim.build_link().signals(3)
    bits = np.hstack([signals.labels[:, [k]] >> np.arange(size) & 1 for k, size in enumerate(signals.bits)])
    scale = signals.points / Mapper(signals.bits).map(bits)
    np.testing.assert_allclose(scale, np.broadcast_to(np.abs(scale[0]), scale.shape))
    samples = np.fft.ifft(hermitian(signals.spectrum))
    np.testing.assert_allclose(add_prefix(samples, 32), signals.transmitted, atol=1e-12)
    np.testing.assert_allclose(samples, get_transform("mdct").ifft(signals.spectrum), atol=1e-12)


def test_bundled_files_read_as_a_users_copies_of_them_do(tmp_path):
    library = Library(shutil.copytree(CONFIGS, tmp_path / "configs"))
    for name in bundled_files(CONFIGS / "cables"):
        assert repr(get_cable(name)) == repr(library.cable(f"cables/{name}.yaml"))
    for name in bundled_files(CONFIGS / "loops"):
        loops = (
            get_loop(name),
            *(library.loop(ChannelKeys(loop=each)) for each in (name, f"loops/{name}.yaml")),
        )
        assert len(set(map(repr, loops))) == 1
    for name in bundled_files(CONFIGS / "disturbers"):
        assert repr(library.disturber(name)) == repr(library.disturber(f"disturbers/{name}.yaml"))


def test_a_loop_may_be_written_in_several_ways():
    loop = get_loop("CSA 6")
    assert (
        Loop(Segment("26 AWG", "9000 ft")) == Loop([Segment(get_cable("26awg"), np.float64(2743.2))]) == loop
    )
    assert loop.insertion_gain(-3e5) == loop.insertion_gain(3e5).conjugate()


@pytest.mark.parametrize(("name", "rate_hz"), [("csa4", RATE_HZ), ("t1.601-9", RATE_HZ), ("csa6", 276e3)])
def test_a_loops_taps_have_its_gain(name, rate_hz):
    loop, f = get_loop(name), np.linspace(0.012, 0.499, 300) * rate_hz
    gain = signal.freqz(loop.impulse_response(rate_hz), worN=f, fs=rate_hz)[1]
    assert np.abs(20 * np.log10(np.abs(gain / loop.insertion_gain(f)))).max() < 0.05


@pytest.mark.parametrize(
    ("psd", "expected"),
    [
        ("-140 dBm/Hz", lambda f: -140),
        ([(0, -140), (1.104e6, -100)], lambda f: -140 + 40 * f / 1.104e6),
        (
            lambda f: fext_dbm_hz(f, "adsl-down", 24, "csa6"),
            lambda f: fext_dbm_hz(f, "adsl-down", 24, "csa6"),
        ),
    ],
)
def test_noise_has_the_psd_that_was_asked_for(psd, expected):
    noise = add_noise(np.zeros((1000, 1000)), psd_dbm_hz=psd, sample_rate_hz=RATE_HZ, seed=1)
    f, v2_hz = signal.welch(noise.ravel(), RATE_HZ, nperseg=512, detrend=False)
    error_db = (10 * np.log10(v2_hz / 100) + 30 - expected(f))[20:-2]
    assert abs(error_db.mean()) < 0.03 and np.abs(error_db).max() < 0.35


def test_noise_repeats_only_with_the_same_seed():
    def draw(seed):
        return add_noise([0], variance=1, seed=seed)[0]

    rng = np.random.default_rng(1)
    assert draw(1) == draw(1)
    assert len({draw(seed) for seed in (1, 2, None, None, rng, rng)}) == 6


def test_crosstalk_is_what_a_scenario_meets():
    near, far = (
        {"type": "next", "disturber": "t1", "count": 4},
        {"type": "fext", "disturber": "hdsl", "count": 9},
    )
    scenario = {"noise": {"awgn": "none", "crosstalk": [near, far]}, "equalizer": "none"}
    tones = dmtsim.build_link(scenario).summary()["tones"]
    f = tones["index"] * 4312.5
    total = 10 ** (next_dbm_hz(f, "t1", 4) / 10) + 10 ** (fext_dbm_hz(f, "hdsl", 9, "csa6") / 10)
    np.testing.assert_allclose(10 * np.log10(total), tones["noise_dbm_hz"])


def test_reed_solomon_agrees_with_reedsolo_and_says_when_it_gives_up():
    word = RS.encode(b"8 bytes!")
    assert word.tobytes() == reedsolo.RSCodec(4, fcr=0).encode(b"8 bytes!")
    words = word ^ (np.arange(12) < np.arange(4)[:, None]).astype(np.uint8)
    assert RS.corrections(words).tolist() == [0, 1, 2, -1]
    assert np.array_equal(RS.decode(words), [word[:8]] * 3 + [words[3, :8]])


@pytest.mark.parametrize(
    ("n", "depth", "count"), [(255, 64, 3), (240, 64, 5), (1, 1, 4), (7, 1, 2), (5, 2, 0)]
)
def test_interleaving_is_undone(n, depth, count):
    blocks = np.random.default_rng(1).integers(256, size=(2, count, n))
    assert np.array_equal(deinterleave(interleave(blocks, depth), n, depth), blocks)


def test_the_trellis_decoder_finds_the_nearest_of_all_coded_symbols():
    table, rng = [2, 0, 3, 4, 1, 1, 5], np.random.default_rng(1)
    code, mapper, variance = TrellisCode(table), Mapper(table), rng.uniform(0.05, 0.5, 7)
    every = np.arange(2**code.data_bits)[:, None] >> np.arange(code.data_bits) & 1
    points = mapper.map(code.encode(every))
    noise = add_noise(np.zeros((300, 7), complex), variance=1, seed=1) * np.sqrt(variance)
    received = rng.choice(points, 300) + noise
    nearest = np.sum(np.abs(received[:, None] - points) ** 2 / variance, axis=2).argmin(axis=1)
    assert np.array_equal(code.decode(received, variance), every[nearest])
