# `typical` as release 0.3.0 had it. The faults that the cases reproduce were found with these values, and most
# of them would not show with others.
all:
  loading: {margin: 6 dB}
  coding: {scrambler: true, tone_ordering: true, trellis: true}
  frontend: {adc_bits: 14}
adsl:
  coding: {inp: 0.5, max_delay: 8 ms}
  frontend:
    splitter: {highpass: 20 kHz, order: 3}
  noise:
    crosstalk:
    - {type: fext, disturber: self, count: 1}
adsl-down:
  noise: {awgn: -140 dBm/Hz}
adsl2plus-down:
  frontend: {headroom: 17 dB}
adsl-up:
  noise: {awgn: -115 dBm/Hz}
  frontend:
    transmit_filter: {order: 3}
adsl-annexb-up:
  profile:
    tones:
    - [33, 58]
adsl2plus-annexb-up:
  profile:
    tones:
    - [33, 58]
adsl2plus-annexj-up:
  profile:
    tones:
    - [1, 59]
adsl2plus-annexm-up:
  profile:
    tones:
    - [6, 55]
vdsl2:
  profile: {transmit_window: 64}
  coding: {inp: 0, max_delay: 2 ms}
  noise:
    awgn: -133 dBm/Hz
    crosstalk:
    - {type: fext, disturber: self, count: 20}
vdsl2-down:
  frontend: {headroom: 17 dB}
vdsl2-up:
  profile: {back_off: etsi-c}
