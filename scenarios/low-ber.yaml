# How does the BER fall from 1e-5 to below 1e-12?
# CSA loop 6 is loaded for a margin of 6 dB, with and without the trellis code. Such a low BER cannot be
# counted, so it is estimated by importance sampling.
channel: csa6
estimator: importance
sweep:
  coding.trellis: [false, true]
  noise.boost: {from: 3.5 dB, to: 7.5 dB, step: 1 dB}
stop: {precision: 50%, bits: 1e9}
