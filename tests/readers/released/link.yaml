# The link that sent waveform.wav. Its bits are given, so the waveform does not depend on the loading rule.
profile: adsl-up
channel: csa6
loading: {bits: 4}
coding: {crc: true, scrambler: true, trellis: true, reed_solomon: {n: 32, r: 4}, interleaver_depth: 2}
