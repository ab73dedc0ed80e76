# ADSL downstream up to 1.1 MHz, above the upstream band; follows G.992.1 Annex A.
standard: adsl
direction: down
fft_size: 512
tone_spacing: 4312.5 Hz
cyclic_prefix: 32
tones: [[33, 255]]
band_split: 138 kHz
pilot: 64
psd: -40 dBm/Hz
max_power: 19.9 dBm
min_bits: 2
max_bits: 15
min_gain: -14.5 dB
max_gain: 2.5 dB
sync_interval: 68
sync_sequence: down
