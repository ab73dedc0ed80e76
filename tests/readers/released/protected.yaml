# The link that sent message.txt in protected.wav, which was recorded at the far end of the loop.
# Its bit table and its Reed-Solomon framing came from the first release's training and loading.
profile: adsl2-up
channel: t1.601-9
noise: {crosstalk: [{type: next, disturber: isdn, count: 10}]}
coding: {inp: 2, scrambler: true, tone_ordering: true, trellis: true}
