# Up to what distance is each generation of DSL worth having?
# Downstream on 26 AWG in white noise, at a 6 dB margin and without coding.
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
