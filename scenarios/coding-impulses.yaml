# How long an impulse does each interleaver depth protect against?
# A fully coded link on CSA loop 6 meets 25 strong impulses a second. Errors should begin where an impulse
# touches more symbols than `coding.protected_symbols` in the results. A symbol lasts 246 us, and an impulse can
# touch one symbol more than its length suggests.
channel: csa6
noise:
  impulses: [{type: rein, rate: 25 Hz, psd: -70 dBm/Hz}]
coding:
  crc: true
  scrambler: true
  reed_solomon: {n: 127, r: 16}
  tone_ordering: true
  trellis: true
sweep:
  coding.interleaver_depth: [1, 64, 128, 256]
  noise.impulses.0.duration: [20 us, 100 us, 200 us, 400 us, 600 us, 800 us, 1000 us, 1200 us, 1500 us, 2000 us]
stop: {bits: 3e7}
