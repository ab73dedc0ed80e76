# What do the profiles carry upstream?
# 26 AWG with far-end crosstalk from ten lines of the same kind, at a 6 dB margin and without coding.
noise:
  crosstalk: [{type: fext, disturber: self, count: 10}]
sweep:
  profile: [adsl-up, adsl2plus-up, vdsl2-8a-up, vdsl2-17a-up]
  channel.length: [200 m, 500 m, 800 m, 1.2 km, 2 km, 3 km]
stop: {symbols: 0}    # rates alone; no errors are counted
