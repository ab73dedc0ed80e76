# ADSL2+ downstream on a line without a telephone; follows G.992.5 Annex J.
base: adsl2plus-down
tones: [[64, 511]]
pilot: 96
band_split: 276 kHz
