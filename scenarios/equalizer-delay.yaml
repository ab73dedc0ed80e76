# How much does the rate depend on the equalizer's delay?
# The line is CSA loop 4, and the equalizers have 16 taps. The per-tone equalizer is the least sensitive to the
# delay.
channel: csa4
sweep:
  equalizer.type: [mmse, mssnr, min-isi, per-tone]
  equalizer.delay: {from: 0, to: 60, step: 2}
stop: {symbols: 0}    # rates alone; no errors are counted
