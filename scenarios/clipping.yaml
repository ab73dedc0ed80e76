# How far above the rms may the transmitter clip?
# Every tone carries 1024-QAM on a quiet, flat line, so all errors come from clipping. The second plot shows how
# often a symbol's peak exceeds each clipping level.
channel: flat
loading: {bits: 10}
equalizer: none
sweep:
  frontend.clipping: {from: 8 dB, to: 14 dB, step: 0.5 dB}
stop: {errors: 100, bits: 5e8}
