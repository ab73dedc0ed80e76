# Links whose margin holds only if clipping and each new bit table are judged with care.
spike-at-the-symbols-edge:
  profile: {base: adsl-down, suffix: 4}
  channel: {cable: 26awg, length: 1773}
  noise: {}
  frontend: {adc_bits: 16}
  equalizer: {type: mmse, taps: 8}
  loading: {margin: 6}
  seed: 24058
  coding: {crc: false, scrambler: true, tone_ordering: false, trellis: false}
new-table-clips-the-adc:
  profile: {base: adsl-annexb-down}
  channel:
    segments:
    - {cable: 0.4mm, length: 1523}
    - {cable: 0.4mm, length: 82, bridged_tap: true}
    - {cable: 0.4mm, length: 346}
  noise:
    awgn: -140
    radio:
    - {frequency: 603971, power: -88}
  frontend:
    receive_filter: {order: 5}
    adc_bits: 14
  equalizer: {type: mmse, taps: 16}
  loading: {margin: 6}
  seed: 24197
  timeline:
    duration: 2.5
    bit_swap: false
    rate_adaptation: {down_after: 0.5, up_after: 0.5}
    retrain: false
new-table-interferes:
  profile: {base: adsl-down-overlapped, cyclic_prefix: 64}
  channel: {cable: 26awg, length: 3535}
  noise:
    awgn: -130
    crosstalk:
    - {type: fext, disturber: self, count: 10}
    - {type: fext, disturber: self, count: 14, loop_length: 1677}
  frontend:
    receive_filter: {order: 5}
    clipping: 17
  equalizer: {type: none, taps: 4}
  loading: {margin: 3}
  seed: 24263
  coding:
    crc: true
    scrambler: false
    tone_ordering: false
    trellis: false
    reed_solomon: {n: 255, r: 16}
    interleaver_depth: 1
    erasures: false
  timeline:
    duration: 2.5
    bit_swap: true
    rate_adaptation: {down_after: 0.5, up_after: 0.5}
    retrain: false
new-table-overloads-fixed-point:
  profile: {base: vdsl2-8a-up, cyclic_prefix: 160, notches: amateur}
  channel: {cable: 26awg, length: 964}
  noise:
    radio:
    - {frequency: 45099, power: -72}
  frontend: {adc_bits: 10}
  equalizer: {type: mmse, taps: 4}
  loading: {margin: 1}
  seed: 24267
  preset: typical
  coding: {inp: 0.5, max_delay: 0.016, scrambler: false}
  transform: {backend: split-radix, wordlength: 16, scaling: static}
  timeline:
    duration: 2.5
    bit_swap: true
    rate_adaptation: {down_after: 0.5, up_after: 0.5}
    retrain: false
risen-noise-leaks:
  profile: {base: vdsl2-30a-down, cyclic_prefix: 1280, suffix: 160, notches: amateur}
  channel: {cable: 0.5mm, length: 454}
  noise: {awgn: -120}
  frontend: {transmit_filter: true}
  equalizer: {type: mmse, taps: 16}
  loading: {margin: 12, max_rate: 2000000.0}
  seed: 10837
  coding:
    crc: true
    scrambler: false
    tone_ordering: true
    trellis: true
    reed_solomon: {n: 127, r: 8}
    interleaver_depth: 1
    erasures: false
  timeline:
    duration: 2.5
    bit_swap: true
    rate_adaptation: {down_after: 0.5, up_after: 0.5}
    retrain: false
