# Which pairs of taps and delay work?
# The MMSE equalizer on CSA loop 4 behind a transmit filter. A longer equalizer tolerates more delays.
channel: csa4
frontend: {transmit_filter: true}
sweep:
  equalizer.taps: {from: 2, to: 20, step: 2}
  equalizer.delay: {from: 0, to: 60, step: 5}
stop: {symbols: 0}    # rates alone; no errors are counted
