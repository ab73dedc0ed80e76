# VDSL2 17a downstream: three bands up to 17.7 MHz; follows G.993.2.
# The band plan is 998ADE17.
# The nominal PSD (unverified) lies 3.5 dB below the standard's mask.
# Its highest levels are lowered to meet `max_power`.
base: adsl2-down
standard: vdsl2-17a
fft_size: 8192
cyclic_prefix: 640
tones: [[33, 869], [1206, 1971], [2783, 4095]]
pilot: none
psd: [[1104 kHz, -40], [1622 kHz, -50], [2208 kHz, -51.5], [3750 kHz, -54.7],
      [5200 kHz, -56.2], [8500 kHz, -58.3], [12 MHz, -60]]
max_power: 14.5 dBm
fit_power: true
sync_interval: 256
