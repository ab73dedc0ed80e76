# A deployed line in a full cable and a noisy home, with strong impulse protection.
# Each block below holds scenario keys. The blocks whose names match the profile are applied in this order,
# and a key in the scenario itself overrides them.

all:
  loading:
    margin: 6 dB             # the usual target
  coding:
    scrambler: true          # real modems always scramble
    tone_ordering: true
    trellis: true            # every ADSL2 and VDSL2 modem has it, and nearly every ADSL one
    inp: 2                   # what operators set on lines that show errors
  frontend:
    adc_bits: 14             # the resolution of a usual DSL front end
  noise:
    awgn: -130 dBm/Hz        # power supplies and untwisted house wiring add 10 dB to the cable's background

adsl:
  coding:
    max_delay: 16 ms         # with less, G.992.1 could protect only 3.5 Mbit/s
  frontend:
    splitter: {highpass: 20 kHz, order: 3}   # keeps the telephone's band out of the modem
  noise:
    crosstalk:
      - {type: fext, disturber: self, count: 24}   # the rest of a 25-pair binder, at the 1% worst case
      - {type: next, disturber: isdn, count: 1}    # an older line that sends both ways in one band

adsl2plus-down:
  profile:
    max_codewords: 16        # an option of G.992.5; without it, this protection would stop at 11 Mbit/s
  frontend:
    headroom: 17 dB          # at 16 dB, a signal this wide would clip often enough to cost margin

adsl-up:
  noise:
    awgn: -110 dBm/Hz        # at the exchange: the rest of its own echo, and what a full frame's downstream leaks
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
    max_delay: 8 ms          # shorter than the 10 ms between impulses from the mains
  noise:
    crosstalk:
      - {type: fext, disturber: self, count: 49}   # the rest of a 50-pair binder, at the 1% worst case

vdsl2-down:
  frontend:
    headroom: 17 dB          # at 16 dB, a signal this wide would clip often enough to cost margin

vdsl2-up:
  profile:
    back_off: etsi-c         # always on, or short lines would drown long ones
