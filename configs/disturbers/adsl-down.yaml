# An ADSL downstream transmitter that also uses the upstream band (unverified).
# `psd` is a power of 0.1104 W, times 2 / `pulse_rate`.
psd: -40 dBm/Hz
pulse_rate: 2.208 MHz
lowpass: {corner: 1.104 MHz, exponent: 11.96}
highpass: {stop: 4 kHz, corner: 25.875 kHz, exponent: 7.09}
