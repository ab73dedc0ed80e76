# How long must the cyclic prefix be, with and without an equalizer?
# The line is CSA loop 6. A longer prefix absorbs more of the line's impulse response, but leaves time for fewer
# symbols a second. ADSL's own prefix has 32 samples.
channel: csa6
sweep:
  equalizer: [none, mmse, per-tone]
  profile.cyclic_prefix: [0, 4, 8, 16, 32, 48, 64, 96, 128, 192, 256, 320, 384]
stop: {symbols: 0}    # rates alone; no errors are counted
