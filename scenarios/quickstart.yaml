# Does the paper's transform give the BER of NumPy's and of theory, and what does a standard loop carry?
# First 4-QAM on a flat line with both transforms. Then a trained and loaded ADSL link on CSA loop 6, a standard
# test line of 2.7 km, with crosstalk from ten other ADSL lines in the cable.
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
