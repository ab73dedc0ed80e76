# CSA test loop 7: 10.7 kft (3.3 km) of 24 AWG with a bridged tap at its end.
segments:
  - {cable: 24awg, length: 10700 ft}
  - {cable: 24awg, length: 800 ft, bridged_tap: true}
