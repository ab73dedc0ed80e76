import numpy as np
import pytest

from dmtsim.errors import RunError
from dmtsim.paper import c_source, cmsis, cortex_m4
from dmtsim.paper.c_source import CLibrary
from dmtsim.paper.trial import measure_cmsis, measure_cost
from dmtsim.transforms import count_operations, get_transform
from dmtsim.transforms.fixed.scaling import scalings_of
from dmtsim.transforms.stages.catalog import ALGORITHMS

needs_tools = pytest.mark.skipif(bool(cortex_m4.missing_tools()), reason=str(cortex_m4.missing_tools()))


def firmware(algorithm, scaling, size, wordlength):
    return cortex_m4.Firmware(CLibrary(get_transform(algorithm, wordlength, scaling), size, "dmt"))


@pytest.mark.slow
@needs_tools
@pytest.mark.parametrize(("algorithm", "scaling"), [(a, s) for a in ALGORITHMS for s in scalings_of(a)])
def test_every_form_passes_its_vectors_and_has_a_plausible_cost(algorithm, scaling):
    cost, count = measure_cost(algorithm, scaling), count_operations(algorithm, "fft", 512)
    assert 1 < cost.fft_instructions / (count.multiplications + count.additions) < 50
    # The accumulators and one buffer of words, and a little more.
    least_bytes = 512 * (4 + 2) * (2 if algorithm == "cooley-tukey" else 1)
    assert least_bytes < cost.ram_bytes < least_bytes + 1600
    assert 1000 < cost.code_bytes < 16000


@needs_tools
@pytest.mark.parametrize(
    ("algorithm", "scaling", "wordlength"), [("mdct", "sub-block", 32), ("split-radix", "static", 8)]
)
def test_other_word_lengths_give_the_models_words(algorithm, scaling, wordlength):
    words = c_source.vector_inputs(32, wordlength)["random full scale"]
    expected = get_transform(algorithm, wordlength, scaling).fft_words(words)
    np.testing.assert_equal(firmware(algorithm, scaling, 32, wordlength).call("fft", words), expected)


@needs_tools
def test_instructions_are_counted_exactly_and_wrong_code_is_noticed(monkeypatch):
    assembly = "mov.w r3, #100; 1: subs r3, #1; it eq; moveq r0, #0; bne 1b; bx lr"
    head = "__attribute__((naked)) int dmt_{}(const dmt_word *i, dmt_word *o, dmt_workspace *w)"
    function = head + '{{ __asm__("{}"); }}\n'
    code = '#include "dmt.h"\n' + "".join(function.format(way, assembly) for way in ("ifft", "fft"))
    sources = CLibrary.sources
    monkeypatch.setattr(CLibrary, "sources", lambda library: sources(library) | {"dmt.c": code})
    loop = firmware("mdct", "stage", 8, 16)
    assert loop.instructions("fft", np.zeros(8)) == 1 + 100 * 4 + 1
    with pytest.raises(RunError, match="differs from the model"):
        loop.check_vectors()


@pytest.mark.skipif(not cmsis.is_installed(), reason="cmsisdsp is not installed")
def test_cmsis_is_a_few_db_below_our_halving():
    # Ours has 53 dB in the FFT, by theory too. Arm's truncates where ours rounds.
    row = measure_cmsis()
    assert 45 < row.ideal_gain.fft_snr_db < 53
    assert row.fixed_gain.fft_snr_db == pytest.approx(row.ideal_gain.fft_snr_db, abs=1)
    # The 256-QAM points have an rms 9.1 dB below full scale when they are ranged.
    assert row.ideal_gain.ifft_snr_db - row.fixed_gain.ifft_snr_db == pytest.approx(15 - 9.1, abs=0.3)
