# ADSL2+ upstream widened to 276 kHz, keeping the telephone band; follows G.992.5 Annex M.
# The annex offers nine upstream PSD masks, and this is the widest. For a narrower mask, give fewer `tones`;
# the PSD then rises, because the same power is spread over them.
base: adsl2plus-annexb-up
tones: [[6, 63]]
max_power: 12.5 dBm
fit_power: true
