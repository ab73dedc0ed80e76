# Why is the rate what it is?
# The noise budget splits each tone's noise into crosstalk, radio, the ADC's rounding and the rest.
profile: adsl2plus-down
channel: {cable: 26awg, length: 2 km}
noise:
  crosstalk:
    - {type: fext, disturber: self, count: 4}
    - {type: next, disturber: hdsl, count: 2}
  radio: [{frequency: 1250 kHz, power: -55 dBm}]
frontend: {adc_bits: 12}
stop: {bits: 1e7}
