profile: {base: adsl2-down, cyclic_prefix: 0}
channel: {cable: 0.5mm, length: 5060}
noise: {awgn: -140, boost: 2.5}
frontend: {transmit_filter: true, adc_bits: 16}
equalizer: {type: mmse, taps: 8}
loading: {margin: 3}
coding: {inp: 0.5, max_delay: 0.008, trellis: false, scrambler: true, erasures: true}
transform: mdct
seed: 1059
preset: presets/typical.yaml
stop: {errors: 30, symbols: 20000}
