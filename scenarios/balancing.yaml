# How much can a line from a remote cabinet carry without ruining a long line from the exchange?
# The cabinet's line 2 starts 4 km down the cable, where line 1's signal is already weak. The study sweeps line 2's
# target rate, and shows what is left for line 1 under each kind of spectrum balancing.
binder:
  lines:
    - {cable: 24awg, length: 5 km}
    - {cable: 24awg, length: 3 km, start: 4 km}
  coupling: worst-case
sweep:
  binder.balancing: [none, iwf, osb]
  binder.lines.1.rate: [1 Mbit/s, 2 Mbit/s, 4 Mbit/s, 6 Mbit/s, 7 Mbit/s, 8 Mbit/s, 9 Mbit/s]
stop: {symbols: 0}    # rates alone; no errors are counted
