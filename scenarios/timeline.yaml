# What keeps a link up when its noise changes?
# On CSA loop 6, a radio station comes on after 2 s, and from 6 s to 18 s all noise is 9 dB higher. Bit swap
# copes with the station, and keeps the rate. The higher noise needs a lower rate. Rate adaptation lowers the
# rate without a break, whereas a retrain interrupts the data.
channel: csa6
noise: {awgn: -130 dBm/Hz}
timeline:
  duration: 30 s
  events:
    - {at: 2 s, radio: [{frequency: 603 kHz, power: -70 dBm}]}
    - {at: 6 s, until: 18 s, boost: 9 dB}
  retrain: {after: 5 s, takes: 5 s}
sweep:
  timeline.bit_swap: [true, false]
  timeline.rate_adaptation: [true, false]
