# A coded point, an importance-sampled point and a timeline, on few tones so that the files stay small.
name: stored
profile: adsl-up
channel: csa6
loading: {bits: 8}
noise: {awgn: -92 dBm/Hz}
equalizer: {taps: 4}
coding: {crc: true, scrambler: true, trellis: true, reed_solomon: {n: 64, r: 4}, interleaver_depth: 4}
stop: {symbols: 1000}
also:
  - name: importance
    coding: {trellis: true}
    noise: {awgn: -98 dBm/Hz}
    estimator: importance
    stop: {precision: 0.3}
  - name: timeline
    loading: {mode: max-rate, margin: 6}
    noise: {awgn: -110 dBm/Hz}
    clock: {offset: 50 ppm}
    timeline:
      duration: 2 s
      events: [{at: 0.5 s, boost: 10 dB}]
      rate_adaptation: {down_after: 0.5 s}
    stop: {symbols: 8000}
