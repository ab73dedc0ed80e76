# How much do soft decisions gain an LDPC code?
# WiMAX's code of rate 1/2 is sent on 4-QAM in white noise. Its decoder gets either the LLRs or only the slicer's bits.
# No code of this rate can work on 4-QAM below an Eb/N0 of 0.19 dB, or with the slicer's bits below 1.77 dB.
channel: flat
equalizer: none
training: ideal
loading: {bits: 2}
coding:
  code: {type: ldpc, options: {matrix: wimax-1440-720, schedule: layered, iterations: 30}}
sweep:
  detector: [max-log, hard]
  noise.ebn0: {from: 0.5 dB, to: 4 dB, step: 0.25 dB}
stop: {errors: 50, bits: 5e6}
