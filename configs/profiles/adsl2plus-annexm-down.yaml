# ADSL2+ downstream that leaves room for a wider upstream; follows G.992.5 Annex M.
base: adsl2plus-down
tones: [[64, 511]]
pilot: 96
band_split: 276 kHz
