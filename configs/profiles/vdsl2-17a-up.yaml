# VDSL2 17a upstream: three bands up to 12 MHz; follows G.993.2.
# The band plan is 998ADE17, with the band US0 below 138 kHz.
# The nominal PSD (unverified) lies 3.5 dB below the standard's mask.
# Its highest levels are lowered to meet `max_power`.
base: vdsl2-17a-down
direction: up
tones: [[6, 31], [870, 1205], [1972, 2782]]
psd: [[138 kHz, -38], [3750 kHz, -54.7], [5200 kHz, -56.2], [8500 kHz, -58.3], [10 MHz, -59], [12 MHz, -60]]
