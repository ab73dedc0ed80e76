# CSA test loop 8: 12 kft (3.7 km) of 24 AWG.
segments:
  - {cable: 24awg, length: 12000 ft}
