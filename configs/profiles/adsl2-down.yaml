# ADSL2 downstream, up to 1.1 MHz; follows G.992.3 Annex A.
base: adsl-down
standard: adsl2
min_bits: 1
