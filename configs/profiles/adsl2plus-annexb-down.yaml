# ADSL2+ downstream on a line that also carries ISDN; follows G.992.5 Annex B.
base: adsl2plus-down
tones: [[64, 511]]
pilot: 96
band_split: 276 kHz
