# How many more bit errors do the standard's labels cause than Gray labels?
# Both use the same QAM points. With Gray labels, neighbouring points differ in one bit. With the standard's
# labels, they can differ in several.
channel: flat
equalizer: none
training: ideal
loading: {bits: 8}
sweep:
  mapping: [adsl, gray]
  noise.snr: {from: 20 dB, to: 32 dB, step: 1 dB}
stop: {errors: 1000, bits: 1e8}
