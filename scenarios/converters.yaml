# How many bits do the converters need?
# The line is CSA loop 6. The ADC's resolution is swept, for three resolutions of the DAC.
channel: csa6
sweep:
  frontend.dac_bits: [10, 12, 16]
  frontend.adc_bits: {from: 8, to: 16, step: 1}
stop: {symbols: 0}    # rates alone; no errors are counted
