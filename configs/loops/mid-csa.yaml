# A CSA test loop of middling length: 6 kft (1.8 km) of 26 AWG (unverified).
# Unverified means that no second source confirms these lengths; see docs/standards.md.
segments:
  - {cable: 26awg, length: 6000 ft}
