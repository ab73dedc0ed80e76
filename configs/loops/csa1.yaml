# CSA test loop 1: 7.7 kft (2.3 km) of 26 AWG with one bridged tap.
segments:
  - {cable: 26awg, length: 5900 ft}
  - {cable: 26awg, length: 600 ft, bridged_tap: true}
  - {cable: 26awg, length: 1800 ft}
