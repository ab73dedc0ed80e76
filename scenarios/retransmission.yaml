# Retransmission or interleaving: which protects better against impulses, and at what price?
# A typical ADSL2+ line of 2 km meets five strong impulses a second. All three settings allow 16 ms of delay.
# The interleaver pays with check bytes all the time, and repairs impulses of about `inp` symbols (0.25 ms each).
# Retransmission pays only for the data that an impulse destroys, and survives impulses almost as long as its
# deadline.
preset: typical
profile: {base: adsl2plus-down, max_codewords: 16}
channel: {length: 2 km}
noise:
  impulses: [{type: rein, rate: 5 Hz, psd: -70 dBm/Hz}]
coding: {max_delay: 16 ms}
sweep:
  coding.inp: [2, 8]
  noise.impulses.0.duration: [0.2 ms, 0.5 ms, 1 ms, 2 ms, 4 ms, 8 ms, 12 ms, 16 ms, 24 ms]
also:
  - name: retransmission, INP 50
    coding:
      max_delay: none
      retransmission: {inp: 50, max_delay: 16 ms}
    sweep:
      noise.impulses.0.duration: [0.2 ms, 0.5 ms, 1 ms, 2 ms, 4 ms, 8 ms, 12 ms, 16 ms, 24 ms]
stop: {symbols: 8000}
