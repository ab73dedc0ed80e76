# How fast is a link through an LED?
# An LED is a first-order low-pass. Bit loading uses the band far above its corner frequency, with fewer bits on
# the weaker tones. Each link is loaded for a BER of 3.8e-3, which an outer code with 7% overhead can repair.
profile: {base: generic, sample_rate: 200 MHz}    # 0 dBm in all
channel: {lowpass: 5 MHz}
loading: {ber: 3.8e-3}
sweep:
  channel.lowpass: [2 MHz, 5 MHz, 20 MHz]
  noise.awgn: {from: -130 dBm/Hz, to: -90 dBm/Hz, step: 10 dB}
stop: {symbols: 4000}
