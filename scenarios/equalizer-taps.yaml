# How many taps does an equalizer need?
# The line is CSA loop 4, with a transmit filter, a splitter, and crosstalk from HDSL lines. For each number of
# taps, training searches for the best delay.
channel: csa4
frontend: {transmit_filter: true, splitter: true}
noise:
  crosstalk: [{type: next, disturber: hdsl, count: 10}]
sweep:
  equalizer.type: [mmse, mssnr, min-isi, per-tone]
  equalizer.taps: [1, 2, 3, 4, 6, 8, 12, 16, 24, 32]
stop: {symbols: 0}    # rates alone; no errors are counted
