"""The field's usual words for keys and values. They are never accepted, only used for hints."""

import re

from dmtsim.scenario.problems import folded

_KEYS = {
    "channel": "line loop cable_model path",
    "channel.attenuation": "attn atten latn satn loss line_attenuation insertion_loss",
    "channel.cable": "gauge wire awg diameter",
    "channel.length": "distance reach range len loop_length line_length km",
    "channel.segments.0.bridged_tap": "tap stub bridge_tap",
    "channel.segments.0.cable": "gauge wire awg diameter",
    "channel.segments.0.fault": "joint splice defect wet water",
    "channel.segments.0.length": "distance len",
    "channel.taps": "impulse_response fir coefficients",
    "clock": "sfo sco timing timing_recovery pll clock_offset",
    "coding": "fec ecc code",
    "coding.code": "ldpc turbo polar bch convolutional block_code inner_code decoder encoder",
    "coding.code.interleave": "interleaver interleaving bit_interleaver bicm",
    "coding.code.options": "matrix alist parity_check iterations algorithm schedule parameters",
    "coding.gain": "coding_gain",
    "coding.interleaver_depth": "interleaver interleaving interleave d",
    "coding.reed_solomon": "rs fec",
    "coding.reed_solomon.n": "length size codeword nfec",
    "coding.reed_solomon.r": "parity redundancy check_bytes",
    "coding.retransmission": "retx rtx arq ginp g_inp phyr repeats",
    "coding.retransmission.codewords": "q dtu",
    "coding.retransmission.inp": "inp_shine shine inp_min",
    "coding.retransmission.inp_rein": "rein inprein",
    "coding.retransmission.max_delay": "delay delay_max deadline",
    "coding.trellis": "tcm viterbi wei",
    "detector": "llr llrs demapper demapping demodulator slicer soft soft_decision soft_output",
    "echo": "hybrid echo_canceller duplex",
    "equalizer": "teq eq equaliser equalization equalisation",
    "equalizer.taps": "length order size",
    "expect.margin": "snr_margin noise_margin snrm",
    "expect.net_rate": "rate bitrate data_rate throughput speed",
    "frontend": "afe analog analogue",
    "frontend.clipping": "clip papr crest_factor",
    "loading": "bit_loading bit_allocation waterfilling",
    "loading.margin": "snr_margin noise_margin target_margin snrm",
    "loading.rate": "bitrate data_rate throughput speed",
    "mapping": "labels labelling labeling gray",
    "noise.awgn": "n0 floor noise_floor white background psd level",
    "noise.crosstalk": "next fext xtalk disturbers",
    "noise.crosstalk.0.count": "pairs number n disturbers",
    "noise.ebn0": "ebno eb/n0 eb/no ebn0_db ebno_db",
    "noise.impulses": "rein shine bursts impulse_noise",
    "noise.radio": "rfi am ingress",
    "noise.snr": "esn0 esno es/n0 snr_db",
    "profile": "standard technology",
    "profile.back_off": "upbo pbo power_back_off",
    "profile.cyclic_prefix": "prefix cp guard guard_interval cyclic_extension cp_length",
    "profile.fft_size": "nfft n size fft_length subcarriers carriers",
    "profile.tone_spacing": "subcarrier_spacing df",
    "stop": "iterations trials runs limit",
    "stop.errors": "min_errors max_errors",
    "stop.symbols": "frames max_symbols num_symbols",
    "timeline.events.0.boost": "noise rise",
    "timeline.rate_adaptation": "sra",
    "transform": "fft ifft",
    "transform.wordlength": "bits width precision resolution word_size fixed_point quantization",
}
_VALUES = {
    "adsl": "adsl1 g.dmt g.992.1 t1.413",
    "adsl2": "g.992.3",
    "adsl2plus": "g.992.5 adsl2p",
    "vdsl2": "g.993.2",
    "flat": "awgn ideal none",
    "numpy": "fft float",
    "cooley-tukey": "radix-2 radix2",
    "max-rate": "waterfilling adaptive rate-adaptive levin-campello",
    "max-margin": "margin-adaptive",
    "mmse": "teq",
    "per-tone": "pteq",
    "open-wire": "open break broken",
    "wet-cable": "wet water",
    "26awg": "awg26 26",
    "24awg": "awg24 24",
}
_MODULATION_KEYS = ("modulation", "constellation", "qam", "m", "modulationorder", "bitspertone")
_MODULATION = re.compile(r"\d*qam\d*|[bq]psk")

MODULATION_ADVICE = (
    "a constellation is given by its bits, as in `loading: {bits: 4}` for 16-QAM; "
    "`mapping: gray` gives it Gray labels"
)


def keys_called(word: str) -> list[str]:
    """
    >>> keys_called("Guard interval")
    ['profile.cyclic_prefix']
    """
    return [key for key, words in _KEYS.items() if folded(word) in map(folded, words.split())]


def values_called(word: str) -> list[str]:
    """Names, or their first parts.

    >>> values_called("G.992.5")
    ['adsl2plus']
    """
    return [name for name, words in _VALUES.items() if folded(word) in map(folded, words.split())]


def is_about_modulation(word: str) -> bool:
    """
    >>> is_about_modulation("16-QAM"), is_about_modulation("gray")
    (True, False)
    """
    return folded(word) in _MODULATION_KEYS or bool(_MODULATION.fullmatch(folded(word)))
