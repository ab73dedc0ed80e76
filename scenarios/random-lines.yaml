# What rates do random ADSL lines reach, and how much does crosstalk cost them?
# Each of the 60 loops has two pieces of cable, and is 0.6 km to 5 km long in all. About half of them have a
# bridged tap between the pieces. Both curves are for the same loops.
channel:
  segments:
    - {cable: 26awg, length: 2 km}
    - {cable: 26awg, length: 0 m, bridged_tap: true}
    - {cable: 24awg, length: 500 m}
noise:
  crosstalk: [{type: fext, disturber: self}]
draws:
  count: 60
  channel.segments.0.length: {uniform: [500 m, 4 km]}
  channel.segments.1.length: {choice: [0 m, {uniform: [20 m, 400 m]}]}    # a tap of 0 m is no tap
  channel.segments.2.length: {uniform: [100 m, 1 km]}
sweep:
  noise.crosstalk.0.count: [0, 24]
