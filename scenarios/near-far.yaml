# Why must a VDSL2 modem near the cabinet send less power?
# The study shows the upstream rate of a line whose ten neighbours are only 200 m long, with and without power
# back-off.
profile: vdsl2-17a-up
noise:
  crosstalk: [{type: fext, disturber: self, count: 10, loop_length: 200 m}]
sweep:
  profile.back_off: [none, etsi-c]
  channel.length: {from: 200 m, to: 1 km, step: 200 m}
stop: {symbols: 0}    # rates alone; no errors are counted
