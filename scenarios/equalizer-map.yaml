# Which combinations of equalizer length and delay work?
# The MMSE equalizer is used on CSA loop 4, with a transmit filter. A longer equalizer works over a wider range
# of delays.
channel: csa4
frontend: {transmit_filter: true}
sweep:
  equalizer.taps: {from: 2, to: 20, step: 2}
  equalizer.delay: {from: 0, to: 60, step: 5}
stop: {symbols: 0}    # rates alone; no errors are counted
