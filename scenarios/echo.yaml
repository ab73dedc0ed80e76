# How long an echo canceller does overlapped ADSL need?
# The upstream transmitter leaks into the downstream receiver of CSA loop 6. Split bands get by without a
# canceller. Overlapped bands carry more, but only once the echo is gone.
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
