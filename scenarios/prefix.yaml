# How long must the cyclic prefix be, with and without an equalizer?
# CSA loop 6. A longer prefix holds more of the line's response, but leaves fewer symbols a second.
# ADSL's own prefix has 32 samples.
channel: csa6
sweep:
  equalizer: [none, mmse, per-tone]
  profile.cyclic_prefix: [0, 4, 8, 16, 32, 48, 64, 96, 128, 192, 256, 320, 384]
stop: {symbols: 0}    # rates alone; no errors are counted
