# `crowded` as release 0.3.0 had it. The faults that the cases reproduce were found with these values, and most
# of them would not show with others.
all:
  loading: {margin: 6 dB}
  coding: {scrambler: true, tone_ordering: true, trellis: true, inp: 2}
  frontend: {adc_bits: 14}
  noise: {awgn: -130 dBm/Hz}
adsl:
  coding: {max_delay: 16 ms}
  frontend:
    splitter: {highpass: 20 kHz, order: 3}
  noise:
    crosstalk:
    - {type: fext, disturber: self, count: 24}
    - {type: next, disturber: isdn, count: 1}
adsl2plus-down:
  profile: {max_codewords: 16}
  frontend: {headroom: 17 dB}
adsl-up:
  noise: {awgn: -110 dBm/Hz}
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
  coding: {max_delay: 8 ms}
  noise:
    crosstalk:
    - {type: fext, disturber: self, count: 49}
vdsl2-down:
  frontend: {headroom: 17 dB}
vdsl2-up:
  profile: {back_off: etsi-c}
