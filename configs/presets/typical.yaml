# A deployed line: codes, a real front end, and crosstalk from a usual number of pairs.
# Each block below holds scenario keys. The blocks whose names match the profile are applied in this order,
# and a key in the scenario itself overrides them.
# The noise floors and the numbers of neighbours were tuned to published rates, so agreement with those rates
# is no independent check.
# The crosstalk model is the 1% worst case, and an average pair couples 8.5 dB less. So a `count` of n here
# gives as much crosstalk as about 7 n^0.6 average pairs.

all:
  loading:
    margin: 6 dB             # the usual target
  coding:
    scrambler: true          # real modems always scramble
    tone_ordering: true
    trellis: true            # every ADSL2 and VDSL2 modem has it, and nearly every ADSL one
  frontend:
    adc_bits: 14             # the resolution of a usual DSL front end

adsl:
  coding:
    inp: 0.5                 # light interleaving, a usual default on ADSL
    max_delay: 8 ms
  frontend:
    splitter: {highpass: 20 kHz, order: 3}   # keeps the telephone's band out of the modem
  noise:
    crosstalk:
      - {type: fext, disturber: self, count: 1}   # like seven average pairs, since an exchange's lines
                                                  # are spread over many bundles (binders)

adsl-down:
  noise:
    awgn: -140 dBm/Hz        # the cable's background noise; a home's receiver adds little to it

adsl2plus-down:
  frontend:
    headroom: 17 dB          # at 16 dB, a signal this wide would clip often enough to cost margin

adsl-up:
  noise:
    awgn: -115 dBm/Hz        # at the exchange: the rest of its own echo, and what its neighbours' downstream leaks
  frontend:
    transmit_filter: {order: 3}   # holds the lowest tones' side lobes out of the telephone band

# The filters that part the two directions need some room below the downstream band, which starts at tone 64.
adsl-annexb-up: {profile: {tones: [[33, 58]]}}
adsl2plus-annexb-up: {profile: {tones: [[33, 58]]}}
adsl2plus-annexj-up: {profile: {tones: [[1, 59]]}}   # the annex's PSD mask ADLU-60
adsl2plus-annexm-up: {profile: {tones: [[6, 55]]}}   # the annex's PSD mask EU-56

vdsl2:
  profile:
    transmit_window: 64      # samples; holds the side lobes under the mask
  coding:
    inp: 0                   # operators interleave deeply only those lines that show errors
    max_delay: 2 ms
  noise:
    awgn: -133 dBm/Hz        # a receiver this wide has more noise of its own, and hears more of the home
    crosstalk:
      - {type: fext, disturber: self, count: 20}   # like forty average pairs, since a cabinet's lines
                                                   # share bundles; there is no vectoring

vdsl2-down:
  frontend:
    headroom: 17 dB          # at 16 dB, a signal this wide would clip often enough to cost margin

vdsl2-up:
  profile:
    back_off: etsi-c         # always on, or short lines would drown long ones
