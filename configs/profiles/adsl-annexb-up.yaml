# ADSL upstream on a line that also carries ISDN; follows G.992.1 Annex B.
base: adsl-up
fft_size: 128
cyclic_prefix: 8
tones: [[33, 63]]
max_power: 13.3 dBm
band_split: 276 kHz
