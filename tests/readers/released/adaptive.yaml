# The link that sent message.txt in adaptive.wav, which was recorded at the far end of the loop.
# Its bit table came from the first release's training and loading.
# The recording begins 25000 samples into the guard.
profile: adsl-down
channel: t1.601-7
noise: {radio: [{frequency: 310 kHz, power: -60 dBm}]}
coding: {trellis: true}
