# ADSL2+ upstream that also uses the telephone band; follows G.992.5 Annex J.
# The annex offers nine upstream PSD masks, and this is the widest. For a narrower mask, give fewer `tones`;
# the PSD then rises, because the same power is spread over them.
base: adsl2plus-annexb-up
tones: [[1, 63]]
max_power: 13.4 dBm
fit_power: true
