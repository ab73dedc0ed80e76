# ADSL2 upstream, up to 138 kHz; follows G.992.3 Annex A.
base: adsl-up
standard: adsl2
min_bits: 1
