# How far does each rate reach on ADSL2+?
# The lines are typical deployed ones, with two thicknesses of wire. For each rate, a search finds the longest
# loop that still carries it.
preset: typical
profile: adsl2plus-down
find: {key: channel.length, net_rate: 8 Mbit/s}
sweep:
  channel.cable: [26awg, 24awg]
  find.net_rate: [2 Mbit/s, 6 Mbit/s, 12 Mbit/s]
