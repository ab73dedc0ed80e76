# What mark does each fault leave on a line's loss, and what does it cost?
# An ADSL2+ line of 1.5 km has one fault, 300 m before the customer. A resistive joint adds the same loss at all
# frequencies. A capacitive joint and an open wire add most at low frequencies, and wet cable at high ones.
# A modem's Hlog is the negative of the insertion loss that is plotted here.
profile: adsl2plus-down
channel:
  segments: [{length: 1200 m}, {fault: none}, {length: 300 m}]
noise:
  crosstalk: [{type: fext, disturber: self, count: 1}]
sweep:
  channel.segments.1.fault: [none, resistive-joint, capacitive-joint, open-wire]
also:
  - name: wet-cable
    channel:
      segments: [{length: 900 m}, {fault: wet-cable, length: 300 m}, {length: 300 m}]
stop: {symbols: 0}    # rates alone; no errors are counted
