# VDSL2 35b downstream: three bands up to 35.3 MHz; follows G.993.2 Annex Q.
# The band plan is 998ADE35. The nominal PSD (unverified) is 17a's up to 30 MHz, and 16.5 dB lower above.
base: vdsl2-17a-down
standard: vdsl2-35b
fft_size: 16384
cyclic_prefix: 1280
tones: [[33, 869], [1206, 1971], [2783, 8191]]
psd: [[1104 kHz, -40], [1622 kHz, -50], [2208 kHz, -51.5], [3750 kHz, -54.7],
      [5200 kHz, -56.2], [8500 kHz, -58.3], [12 MHz, -60], [30 MHz, -60], [30.004 MHz, -76.5]]
max_power: 17 dBm
