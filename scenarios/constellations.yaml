# What SNR does each constellation need?
# The standard's constellations, including those with an odd number of bits, are sent over a flat line. Each
# further bit costs about 3 dB.
channel: flat
equalizer: none
training: ideal
sweep:
  loading.bits: [1, 2, 3, 5, 8, 11, 15]
  noise.snr: {from: 2 dB, to: 56 dB, step: 2 dB}
stop: {errors: 200, bits: 1e7}
