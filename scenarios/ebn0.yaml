# How far does a fixed-point FFT move 16-QAM away from the textbook's BER curve?
# Gray-labelled 16-QAM is sent over a flat line. In floating point, the BER at an Eb/N0 of 10 dB is 1.75e-3.
channel: flat
mapping: gray
loading: {bits: 4}
equalizer: none
training: ideal
sweep:
  transform.backend: [mdct, cooley-tukey]
  transform.wordlength: [none, 12, 10]
  noise.ebn0: {from: 2 dB, to: 14 dB, step: 2 dB}
stop: {errors: 200, bits: 1e7}
