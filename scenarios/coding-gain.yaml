# How much more noise does a link withstand with each code, at the same net rate?
# The line is CSA loop 6. For each code, a search finds by how many dB the noise can rise until the BER is 1e-7.
# A code's net coding gain is its result minus that of the uncoded link.
channel: csa6
loading: {mode: max-margin, rate: 4 Mbit/s}
estimator: importance
find: {key: noise.boost, ber: 1e-7}
sweep:
  coding:
    - none
    - {trellis: true}
    - {reed_solomon: {n: 255, r: 16}, interleaver_depth: 64}
    - {trellis: true, reed_solomon: {n: 255, r: 16}, interleaver_depth: 64}
