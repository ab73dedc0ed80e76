# How does the ADSL rate fall with distance?
# Two gauges in white noise, at a 6 dB margin and without coding.
sweep:
  channel.cable: [26awg, 24awg]
  channel.length: {from: 500 m, to: 8 km, step: 500 m}
stop: {symbols: 0}    # rates alone; no errors are counted
also:
  - name: deployed    # with codes, framing and neighbours, beside published rates
    sweep:
      preset: [typical, crowded]
      channel.length: {from: 500 m, to: 6 km, step: 500 m}
