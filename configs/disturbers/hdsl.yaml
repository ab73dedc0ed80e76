# HDSL, an older DSL that sends four-level pulses at baseband (unverified).
# Its line code is 2B1Q. `psd` is the power (5/9) (2.7 V)^2 / 135 ohm, times 2 / `pulse_rate`.
psd: -38.151 dBm/Hz
pulse_rate: 392 kHz
lowpass: {corner: 196 kHz, exponent: 8}
