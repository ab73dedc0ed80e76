# A T1 line of 1.544 Mbit/s, in a neighbouring bundle of pairs (unverified).
# Its line code is alternate mark inversion. `psd` is the power (3.6 V)^2 / 100 ohm, times 2 / `pulse_rate`.
psd: -37.750 dBm/Hz
pulse_rate: 1.544 MHz
alternate_marks: true
lowpass: {corner: 3 MHz, exponent: 6}
highpass: {corner: 40 kHz, exponent: 2}
next_loss: 15.5 dB
