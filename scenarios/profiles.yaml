# Up to what distance is each generation of DSL worth having?
# The study shows the downstream rate on 26 AWG wire. The first curves have only white noise, a margin of 6 dB
# and no coding. The `typical` curves are for deployed lines, which have codes and crosstalk.
sweep:
  profile: [adsl-down, adsl-down-overlapped, adsl2plus-down, vdsl2-8a-down, vdsl2-17a-down]
  channel.length: [200 m, 500 m, 800 m, 1.2 km, 1.6 km, 2.2 km, 3 km]
stop: {symbols: 0}    # rates alone; no errors are counted
also:
  - name: typical    # with codes, framing and neighbours, beside published rates
    preset: typical
    sweep:
      profile: [adsl-down, adsl2plus-down, vdsl2-17a-down]
      channel.length: [150 m, 500 m, 800 m, 1.2 km, 1.6 km, 2.2 km, 3 km, 4 km]
