# How much rate do the other pairs in the cable take away?
# The line is CSA loop 6, with far-end crosstalk from ten ADSL lines. Each curve adds near-end crosstalk from
# one kind of system.
channel: csa6
noise:
  crosstalk:
    - {type: next, disturber: hdsl, count: 10}
    - {type: fext, disturber: adsl-down, count: 10}
sweep:
  noise.crosstalk.0.disturber: [isdn, hdsl, t1, adsl-up]
  noise.crosstalk.0.count: [0, 1, 4, 10, 24, 39]
stop: {symbols: 0}    # rates alone; no errors are counted
