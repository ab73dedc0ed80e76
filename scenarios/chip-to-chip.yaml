# What do the converters and the clock allow on a wire between two chips, at 80 GS/s?
# The wire is a low-pass that loses 21 dB at 40 GHz. Both converters have their full scale 14 dB above the
# signal's rms. The ADC's resolution is swept, for three amounts of jitter in its sampling instants.
profile: {base: generic, sample_rate: 80 GS/s, fft_size: 256, cyclic_prefix: 8, tones: [[1, 115]]}
channel: {lowpass: 12 GHz, order: 2}
noise: {awgn: -153 dBm/Hz}    # 1.4 mV rms in 40 GHz
frontend: {dac_bits: 8, headroom: 14 dB}
clock: {offset: 0 ppm}
loading: {ber: 1e-4}          # an outer Reed-Solomon code would repair these errors
sweep:
  clock.jitter: [100 fs, 300 fs, 900 fs]
  frontend.adc_bits: {from: 5, to: 9, step: 1}
stop: {symbols: 4000}
