# ANSI T1.601 test loop 7: 13.5 kft (4.1 km) of 26 AWG (unverified).
# Unverified means that no second source confirms these lengths; see docs/standards.md.
segments:
  - {cable: 26awg, length: 13500 ft}
