# ANSI T1.601 test loop 13: 12 kft (3.7 km) of 24 and 26 AWG with two bridged taps (unverified).
# Unverified means that no second source confirms these lengths; see docs/standards.md.
segments:
  - {cable: 26awg, length: 9000 ft}
  - {cable: 24awg, length: 2000 ft}
  - {cable: 26awg, length: 1500 ft, bridged_tap: true}
  - {cable: 24awg, length: 500 ft}
  - {cable: 26awg, length: 1500 ft, bridged_tap: true}
  - {cable: 24awg, length: 500 ft}
