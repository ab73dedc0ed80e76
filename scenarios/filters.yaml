# What do the front end's filters cost?
# A high-pass filter in the transmitter and a splitter make the impulse response of CSA loop 6 longer, so that
# it is harder to equalize.
channel: csa6
frontend:
  transmit_filter: {highpass: 138 kHz}
  splitter: {highpass: 25 kHz}
sweep:
  equalizer: [mmse, min-isi, per-tone]
  frontend.transmit_filter.order: [1, 3, 5, 7, 9]
stop: {symbols: 0}    # rates alone; no errors are counted
