# ADSL downstream on a line that also carries ISDN; follows G.992.1 Annex B.
base: adsl-down
tones: [[64, 255]]
pilot: 96
band_split: 276 kHz
