# CSA test loop 4: 7.6 kft (2.3 km) of 26 AWG with two bridged taps.
segments:
  - {cable: 26awg, length: 550 ft}
  - {cable: 26awg, length: 400 ft, bridged_tap: true}
  - {cable: 26awg, length: 6250 ft}
  - {cable: 26awg, length: 800 ft, bridged_tap: true}
  - {cable: 26awg, length: 800 ft}
