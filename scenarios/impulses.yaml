# How strong must impulse noise be to break an uncoded link?
# Impulses of 100 us strike CSA loop 6, either regularly at twice the mains frequency, or at random about ten
# times a second.
channel: csa6
sweep:
  noise.impulses.0:
    - {type: rein, rate: 100 Hz, duration: 100 us}
    - {type: random, rate: 10 Hz, duration: 100 us}
  noise.impulses.0.psd: {from: -132 dBm/Hz, to: -104 dBm/Hz, step: 2 dB}
stop: {errors: 200, bits: 5e8}
