# How many taps does the echo canceller of overlapped ADSL need?
# On CSA loop 6, the modem's own upstream signal leaks into its downstream receiver. If the two directions use
# separate bands, the link works without a canceller. Overlapped bands carry more, but only once the echo is
# cancelled.
channel: csa6
profile: adsl-down-overlapped
equalizer: per-tone
sweep:
  echo.canceller: [0, 32, 64, 96, 128, 160, 192, 256]
stop: {symbols: 0}    # rates alone; no errors are counted
also:
  - name: no echo
    echo: none
  - name: split bands, no canceller
    profile: adsl-down
    echo: true
