# ADSL2+ downstream, up to 2.2 MHz; follows G.992.5 Annex A.
# The nominal PSD lies 3.5 dB below the standard's mask. Its highest levels are lowered to meet `max_power`.
base: adsl2-down
standard: adsl2plus
fft_size: 1024
cyclic_prefix: 64
tones: [[33, 511]]
psd: [[1104 kHz, -40], [1622 kHz, -50], [2208 kHz, -51.3]]
fit_power: true
