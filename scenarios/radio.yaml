# How much rate does an AM radio station cost?
# CSA loop 6 picks up a station at 603 kHz. The station leaks into all tones through the FFT's side lobes,
# unless the equalizer suppresses its frequency.
channel: csa6
noise:
  radio: [{frequency: 603 kHz}]
sweep:
  equalizer: [mssnr, mmse, per-tone]
  noise.radio.0.power: {from: -100 dBm, to: -40 dBm, step: 10 dB}
stop: {symbols: 0}    # rates alone; no errors are counted
