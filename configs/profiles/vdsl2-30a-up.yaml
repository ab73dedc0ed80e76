# VDSL2 30a upstream: three bands up to 30 MHz; follows G.993.2.
# The band plan is 998ADE30, without the band US0 below 138 kHz.
base: vdsl2-17a-up
standard: vdsl2-30a
tone_spacing: 8625 Hz
tones: [[435, 602], [986, 1391], [2886, 3478]]
band_split: none
