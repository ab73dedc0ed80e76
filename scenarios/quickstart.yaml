# Do both FFT algorithms give the BER that theory predicts, and what rate does a standard line carry?
# First, 4-QAM is sent over a flat line, with the real-valued algorithm `mdct` and with NumPy's FFT. Then an
# ADSL modem starts up on CSA loop 6, a standard test line of 2.7 km, with crosstalk from ten other ADSL lines
# in the cable.
name: quickstart
channel: flat
loading: {bits: 2}
equalizer: none
training: ideal
sweep:
  transform: [mdct, numpy]
  noise.snr: {from: 3 dB, to: 13 dB, step: 1 dB}
stop: {errors: 200, bits: 3e7}
also:
  - name: csa6
    channel: csa6
    noise:
      crosstalk: [{type: fext, disturber: self, count: 10}]
    loading: {mode: max-rate, margin: 6 dB}
    equalizer: mmse
    training: {symbols: 2048}
