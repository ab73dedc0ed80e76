# VDSL2 30a downstream: three bands up to 24.9 MHz; follows G.993.2.
# The band plan is 998ADE30. The tones lie twice as far apart as 17a's, so 30a sends 8000 symbols a second.
base: vdsl2-17a-down
standard: vdsl2-30a
tone_spacing: 8625 Hz
tones: [[17, 434], [603, 985], [1392, 2885]]
band_split: none
