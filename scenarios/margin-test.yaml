# Does a link loaded for a 6 dB margin reach a BER of 1e-7 when the noise rises by 6 dB?
# This is a laboratory's margin test on CSA loop 6. The modem trains and loads its bits, and only then is the
# noise raised.
channel: csa6
loading: {mode: max-rate, margin: 6 dB}
sweep:
  noise.boost: {from: 5 dB, to: 12 dB, step: 0.5 dB}
stop: {errors: 100, bits: 2e9}
