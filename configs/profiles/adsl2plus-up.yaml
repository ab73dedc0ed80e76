# ADSL2+ upstream, up to 138 kHz; follows G.992.5 Annex A.
base: adsl2-up
standard: adsl2plus
