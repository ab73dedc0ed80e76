profile: {base: vdsl2-8a-up, cyclic_prefix: 80, suffix: 10, transmit_window: 10, back_off: etsi-a}
channel:
  segments:
  - {cable: 26awg, length: 927}
  - {cable: 26awg, length: 186, bridged_tap: true}
  - {cable: 26awg, length: 42}
  - {cable: 26awg, length: 74, bridged_tap: true}
noise:
  awgn: -140
  crosstalk:
  - {type: next, disturber: hdsl, count: 14}
  - {type: next, disturber: hdsl, count: 13}
  radio:
  - {frequency: 33976, power: -84}
equalizer: {type: mmse, taps: 3}
loading: {margin: 12}
coding:
  crc: true
  scrambler: true
  tone_ordering: true
  trellis: true
  reed_solomon: {n: 255, r: 16}
  interleaver_depth: 8
  erasures: false
transform: mdct
seed: 1020
preset: presets/crowded.yaml
stop: {errors: 30, symbols: 20000}
