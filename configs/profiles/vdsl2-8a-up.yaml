# VDSL2 8a upstream: two bands up to 5.2 MHz; follows G.993.2.
# The band plan is 998, with the band US0 below 138 kHz.
base: vdsl2-17a-up
standard: vdsl2-8a
fft_size: 4096
cyclic_prefix: 320
tones: [[6, 31], [870, 1205]]
