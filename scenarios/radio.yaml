# What does an AM station cost?
# A carrier at 603 kHz enters CSA loop 6. It leaks into all tones through the FFT's side lobes, unless the
# equalizer notches it.
channel: csa6
noise:
  radio: [{frequency: 603 kHz}]
sweep:
  equalizer: [mssnr, mmse, per-tone]
  noise.radio.0.power: {from: -100 dBm, to: -40 dBm, step: 10 dB}
stop: {symbols: 0}    # rates alone; no errors are counted
