# CSA test loop 2: 7.05 kft (2.1 km) of 24 and 26 AWG with two bridged taps.
segments:
  - {cable: 26awg, length: 3000 ft}
  - {cable: 24awg, length: 700 ft}
  - {cable: 26awg, length: 700 ft, bridged_tap: true}
  - {cable: 24awg, length: 350 ft}
  - {cable: 26awg, length: 3000 ft}
  - {cable: 26awg, length: 650 ft, bridged_tap: true}
