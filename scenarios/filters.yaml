# What do the front end's filters cost?
# A transmit high-pass and a splitter lengthen the response of CSA loop 6, so the equalizer has more to do.
channel: csa6
frontend:
  transmit_filter: {highpass: 138 kHz}
  splitter: {highpass: 25 kHz}
sweep:
  equalizer: [mmse, min-isi, per-tone]
  frontend.transmit_filter.order: [1, 3, 5, 7, 9]
stop: {symbols: 0}    # rates alone; no errors are counted
