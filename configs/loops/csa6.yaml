# CSA test loop 6: 9 kft (2.7 km) of 26 AWG.
segments:
  - {cable: 26awg, length: 9000 ft}
