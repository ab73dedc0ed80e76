# What would an LDPC code gain ADSL over its trellis and Reed-Solomon codes, at the same delay?
# The line is 3.5 km long and has ten ADSL neighbours. Every link is loaded for a BER of 1e-5 at a margin of 6 dB,
# and its errors are counted with the noise raised by that margin. The rate plot's curve is for ADSL's own codes, and
# its two levels are for LDPC codes with delays of 1 ms and 4 ms. The run takes a minute or two.
channel: {length: 3.5 km}
noise:
  crosstalk: [{type: fext, disturber: self, count: 10}]
  boost: 6 dB
# Start-up confirms an LDPC link's margin by counting `test_bits` bits. At a BER of 1e-7 that would take too long.
loading: {ber: 1e-5, margin: 6 dB, test_bits: 3e8}
detector: max-log                     # so that every link reports its information rate and its capacity
coding: {trellis: true}
sweep:
  coding.max_delay: [1 ms, 2 ms, 4 ms, 8 ms]    # the modem chooses the best Reed-Solomon code and interleaver
stop: {errors: 50, bits: 1e8}
# An LDPC link's delay is `coding.delay_s` plus `coding.frame_delay_s`, and each frame below just fits. Both codes have
# the rate 0.85, which suits this line. The CRC gives them the same overhead as the framings that the modem chooses.
also:
  - name: LDPC within 1 ms
    mapping: gray
    coding:
      crc: true
      code: {type: ldpc, options: {matrix: ira-5200-4420, schedule: layered, iterations: 30}}
  - name: LDPC within 4 ms
    mapping: gray
    coding:
      crc: true
      code: {type: ldpc, options: {matrix: ira-26000-22100, schedule: layered, iterations: 30}}
