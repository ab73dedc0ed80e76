profile:
  base: adsl2-up
  cyclic_prefix: 1
  notches:
  - [440804, 470804.0]
  notch_guard: 2
channel: {cable: 24awg, length: 1974}
noise: {awgn: -150}
frontend:
  receive_filter: {order: 5}
equalizer: {type: per-tone, taps: 32}
loading: {margin: 12, max_rate: 8000000.0}
transform: mdct
seed: 1042
stop: {errors: 30, symbols: 20000}
