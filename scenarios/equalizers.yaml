# What rate does each equalizer reach on the eight CSA loops?
# With 16 taps, all four equalizers come close to the rate of a line without intersymbol interference. Without
# an equalizer, most of the rate is lost.
sweep:
  equalizer: [none, mmse, mssnr, min-isi, per-tone]
  channel: [csa1, csa2, csa3, csa4, csa5, csa6, csa7, csa8]
stop: {symbols: 0}    # rates alone; no errors are counted
