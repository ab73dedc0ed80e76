# Downstream rates that have been published for real lines. `rates` gives Mbit/s for each length in km.
# Plots of rate against length show them. They are rough, since no source states its noise or its margin.
# These rates were in view when the presets were made, so agreement with them is no independent check.
- name: ADSL2+, speedguide.net    # FAQ 371; by its own word an estimate, at 13.81 dB/km
  profile: adsl2plus-down
  cable: 26awg
  rates: {1: 23, 1.5: 21, 2: 18, 2.5: 13, 3: 8, 3.5: 6, 4: 4, 4.5: 3, 5: 2}
- name: ADSL, a speed calculator    # also at 13.81 dB/km
  profile: adsl-down
  cable: 26awg
  rates: {1.3: 8, 2.1: 8, 2.9: 7, 3.3: 5.9, 4.1: 3.3, 4.9: 1.2}
- name: VDSL2 in the UK    # increasebroadbandspeed's chart; without vectoring, and capped at 80 Mbit/s
  profile: vdsl2-17a-down
  cable: bt-dwug
  rates: {0.2: 80, 0.6: 51, 1.2: 24.5, 1.8: 18, 2.4: 13.3, 3: 8.7}
