"""A binder whose rates were calculated without dmtsim's binder, and the tables of those rates.

Lines i, j = 1...N have H = h (I + C), with C_ij = f sqrt(K d) 10^(X/20) / sqrt|i - j| exp(sqrt(-1) i j^2).
"""

import numpy as np

K = 7.744e-21 / 0.3048
VDSL_TONES = np.r_[33:870, 1206:1972, 2783:4096]
# (lines, metres): the mean rates in Mbit/s without vectoring, with partial and with full zero-forcing, and
# without crosstalk; then the worst line's without vectoring.
VDSL_RATES = {
    (8, 300): (83.23, 103.65, 155.19, 155.22, 80.74),
    (8, 500): (70.88, 85.17, 104.28, 104.31, 69.07),
    (8, 1000): (30.12, 33.05, 35.17, 35.17, 29.71),
    (24, 300): (75.75, 87.12, 155.18, 155.22, 73.98),
    (24, 500): (64.28, 73.75, 104.27, 104.31, 62.78),
    (24, 1000): (28.59, 30.77, 35.17, 35.17, 28.22),
}


def coupling(frequency_hz, lines, metres, offset_db):
    victim, disturber = np.indices((lines, lines)) + 1
    apart = np.abs(victim - disturber)
    pattern = np.exp(1j * victim * disturber**2) / np.sqrt(np.where(apart, apart, np.inf))
    return (
        np.eye(lines) + frequency_hz[:, None, None] * np.sqrt(K * metres) * 10 ** (offset_db / 20) * pattern
    )


def within_two(lines):
    return np.abs(np.subtract.outer(np.arange(lines), np.arange(lines))) <= 2


def whole_bits(snr_db, gap_db, cap):
    return np.minimum(np.floor(np.log2(1 + 10 ** ((snr_db - gap_db) / 10))), cap)
