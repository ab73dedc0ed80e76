# CSA test loop 5: 7.75 kft (2.4 km) of 24 and 26 AWG with one long bridged tap.
segments:
  - {cable: 26awg, length: 5800 ft}
  - {cable: 26awg, length: 1200 ft, bridged_tap: true}
  - {cable: 24awg, length: 150 ft}
  - {cable: 26awg, length: 1200 ft}
  - {cable: 24awg, length: 300 ft}
  - {cable: 26awg, length: 300 ft}
