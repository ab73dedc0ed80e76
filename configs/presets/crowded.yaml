# A deployed line in a bad cable and a noisy home, with strong impulse protection.
# It is `typical` with the changes below. They describe a bad case, and were not fitted to any line.
base: typical

all:
  coding:
    inp: 2                   # what operators set on lines that show errors
  noise:
    awgn: -130 dBm/Hz        # power supplies and untwisted wiring add 10 dB to the cable's background

dsl:
  noise:
    crosstalk:
      - {type: fext, disturber: self, count: 24}       # the rest of a 25-pair binder, at the 1% worst case
      - {type: next, disturber: isdn, count: 1}        # an older line that sends both ways in one band
      - {type: next, disturber: opposite, count: 24}   # the same 24 neighbours, in the other direction

# A bridged tap near a modem unbalances its hybrid. These are a round 5 dB below those of `typical`.
down: {noise: {echo_loss: 55 dB}}
up: {noise: {echo_loss: 40 dB}}

adsl:
  coding:
    max_delay: 16 ms         # with less, G.992.1 could protect only 3.5 Mbit/s

adsl2plus-down:
  profile:
    max_codewords: 16        # an option of G.992.5; without it, this protection would stop at 11 Mbit/s

vdsl2:
  coding:
    max_delay: 8 ms          # shorter than the 10 ms between impulses from the mains
