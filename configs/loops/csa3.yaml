# CSA test loop 3: 8.55 kft (2.6 km) of 24 and 26 AWG with five short bridged taps.
segments:
  - {cable: 26awg, length: 2200 ft}
  - {cable: 24awg, length: 50 ft, bridged_tap: true}
  - {cable: 26awg, length: 700 ft}
  - {cable: 24awg, length: 50 ft, bridged_tap: true}
  - {cable: 26awg, length: 1500 ft}
  - {cable: 24awg, length: 50 ft, bridged_tap: true}
  - {cable: 26awg, length: 500 ft}
  - {cable: 24awg, length: 100 ft, bridged_tap: true}
  - {cable: 24awg, length: 600 ft}
  - {cable: 26awg, length: 50 ft, bridged_tap: true}
  - {cable: 26awg, length: 3050 ft}
