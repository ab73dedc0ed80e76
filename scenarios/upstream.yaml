# What rate does each profile carry upstream?
# The line is 26 AWG wire, with far-end crosstalk from ten lines of the same kind. The margin is 6 dB, and there
# is no coding.
noise:
  crosstalk: [{type: fext, disturber: self, count: 10}]
sweep:
  profile: [adsl-up, adsl2plus-up, vdsl2-8a-up, vdsl2-17a-up]
  channel.length: [200 m, 500 m, 800 m, 1.2 km, 2 km, 3 km]
stop: {symbols: 0}    # rates alone; no errors are counted
