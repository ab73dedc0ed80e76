# ADSL upstream, up to 138 kHz; follows G.992.1 Annex A.
base: adsl-down
direction: up
fft_size: 64
cyclic_prefix: 4
tones: [[6, 31]]
pilot: none
psd: -38 dBm/Hz
max_power: 12.5 dBm
sync_sequence: up
