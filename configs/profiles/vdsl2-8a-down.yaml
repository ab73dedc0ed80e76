# VDSL2 8a downstream: two bands up to 8.5 MHz; follows G.993.2.
# The band plan is 998.
base: vdsl2-17a-down
standard: vdsl2-8a
fft_size: 4096
cyclic_prefix: 320
tones: [[33, 869], [1206, 1971]]
max_power: 17.5 dBm
