# ANSI T1.601 test loop 9: 10.5 kft (3.2 km) of 26 AWG with three bridged taps (unverified).
# Unverified means that no second source confirms these lengths; see docs/standards.md.
segments:
  - {cable: 26awg, length: 3000 ft}
  - {cable: 26awg, length: 1500 ft, bridged_tap: true}
  - {cable: 26awg, length: 6000 ft}
  - {cable: 26awg, length: 1500 ft, bridged_tap: true}
  - {cable: 26awg, length: 1500 ft}
  - {cable: 26awg, length: 1500 ft, bridged_tap: true}
