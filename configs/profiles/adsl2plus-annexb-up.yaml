# ADSL2+ upstream on a line that also carries ISDN; follows G.992.5 Annex B.
base: adsl-annexb-up
standard: adsl2plus
min_bits: 1
