# What does each equalizer carry on the eight CSA loops?
# With 16 taps all four come close to a line without intersymbol interference. With none, most of the rate is lost.
sweep:
  equalizer: [none, mmse, mssnr, min-isi, per-tone]
  channel: [csa1, csa2, csa3, csa4, csa5, csa6, csa7, csa8]
stop: {symbols: 0}    # rates alone; no errors are counted
