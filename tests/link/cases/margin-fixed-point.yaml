profile:
  base: adsl-down-overlapped
  transmit_window: 8
  notches:
  - [665233, 695233.0]
  notch_guard: 2
channel:
  segments:
  - {cable: 24awg, length: 3850}
  - {cable: 24awg, length: 401, bridged_tap: true}
  - {cable: 24awg, length: 1326}
noise:
  awgn: -140
  radio:
  - {frequency: 684747, power: -41}
  boost: 2.6
frontend:
  dac_bits: 15
  clipping: 15
  receive_filter: {order: 3}
equalizer: {type: mmse, taps: 16}
loading: {margin: 3}
coding: {inp: 0, max_delay: 0.008, trellis: false, scrambler: true, erasures: true}
transform: {backend: cooley-tukey, wordlength: 16}
seed: 1038
stop: {errors: 30, symbols: 20000}
