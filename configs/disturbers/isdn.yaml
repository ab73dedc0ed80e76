# Basic-rate ISDN, a digital telephone line with four-level pulses (unverified).
# Its line code is 2B1Q. `psd` is the power (5/9) (2.5 V)^2 / 135 ohm, times 2 / `pulse_rate`.
psd: -31.918 dBm/Hz
pulse_rate: 80 kHz
lowpass: {corner: 80 kHz, exponent: 4}
