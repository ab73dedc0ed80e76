# How many bits do the converters need?
# CSA loop 6, with the ADC's resolution swept for three DACs.
channel: csa6
sweep:
  frontend.dac_bits: [10, 12, 16]
  frontend.adc_bits: {from: 8, to: 16, step: 1}
stop: {symbols: 0}    # rates alone; no errors are counted
