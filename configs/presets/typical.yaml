# A deployed line: codes, a real front end, and the noise of an ordinary cable.
# Each block below holds scenario keys. The blocks whose names match the profile are applied in this order,
# and a key in the scenario itself overrides them.
# No noise is set for one standard alone, so that a tone meets the same noise under every standard.
# The values were chosen with real lines in view, so agreement with those lines is no independent check.
# docs/real-lines.md names the lines, and the modems whose tables are mentioned here.

all:
  loading:
    margin: 6 dB             # the usual target
  coding:
    scrambler: true          # real modems always scramble
    tone_ordering: true
    trellis: true            # every ADSL2 and VDSL2 modem has it, and nearly every ADSL one
  frontend:
    adc_bits: 14             # the resolution of a usual DSL front end

dsl:
  noise:
    awgn: -138 dBm/Hz        # the cable's usual -140, and the receiver's own noise; the Comtrend measures
                             # -137 at 5 to 8 MHz, where there is little crosstalk left
    # The neighbours fill a binder of 25 pairs. The model is the 1% worst case, in which n pairs couple n^0.6
    # times as much as one. An average pair couples 8.5 dB less, so 24 of them count as 8.
    crosstalk:
      - {type: fext, disturber: self, count: 8}
      - {type: next, disturber: opposite, count: 8}

down:
  noise:
    distortion: 57 dB        # the Comtrend's SNR levels off at 56 dB
    echo_loss: 60 dB         # a round figure, which lifts the noise of the lowest tones to the Comtrend's
                             # -130; a home modem sends a narrow band, which is easy to filter

up:
  noise:
    distortion: 50 dB        # the TeleWell and the MediaTek stop at 13 bits, which need this SNR at the margin
    echo_loss: 45 dB         # the Annex B TrendChip's bits put its noise about so far below the mask
  frontend:
    adc_bits: 16             # two more bits stand for the cut-back of the lowest band, which would otherwise
                             # fill the ADC's range on short lines; a Huawei HG612 cuts it by 16 dB

adsl:
  coding:
    inp: 0.5                 # light interleaving, a usual default on ADSL
    max_delay: 8 ms
  frontend:
    splitter: {highpass: 20 kHz, order: 3}   # keeps the telephone's band, up to 4 kHz, out of the modem

adsl2plus-down:
  frontend:
    headroom: 17 dB          # at 16 dB, a signal this wide would clip often enough to cost margin

adsl-up:
  frontend:
    transmit_filter: {order: 3}   # holds the lowest tones' side lobes out of the telephone band

# The filters that part the two directions need some room below the downstream band, which starts at tone 64.
# The two TrendChips end their upstream at tones 56 and 51.
adsl-annexb-up: {profile: {tones: [[33, 58]]}}
adsl2plus-annexb-up: {profile: {tones: [[33, 58]]}}
adsl2plus-annexj-up: {profile: {tones: [[1, 59]]}}   # the annex's PSD mask ADLU-60
adsl2plus-annexm-up: {profile: {tones: [[6, 55]]}}   # the annex's PSD mask EU-56

vdsl2:
  profile:
    transmit_window: 64      # samples; a round length that holds the side lobes under the mask
  coding:
    inp: 0                   # operators interleave deeply only those lines that show errors
    max_delay: 2 ms          # what the Comtrend has upstream

vdsl2-down:
  frontend:
    headroom: 17 dB          # at 16 dB, a signal this wide would clip often enough to cost margin

vdsl2-up:
  profile:
    back_off: etsi-c         # always on, or short lines would drown long ones; a middling published set
