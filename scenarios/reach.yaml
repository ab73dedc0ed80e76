# How does the ADSL rate fall with distance?
# The first two curves are for two thicknesses of wire in white noise, at a margin of 6 dB and without coding.
# The others are for deployed lines, which have codes and crosstalk.
sweep:
  channel.cable: [26awg, 24awg]
  channel.length: {from: 500 m, to: 8 km, step: 500 m}
stop: {symbols: 0}    # rates alone; no errors are counted
also:
  - name: deployed    # with codes, framing and neighbours, beside published rates
    sweep:
      preset: [typical, crowded]
      channel.length: {from: 500 m, to: 6 km, step: 500 m}
