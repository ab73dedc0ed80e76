# A VDSL2 line from a cabinet with vectoring and retransmission. It is `typical` with the changes below.
base: typical

vdsl2:
  coding:
    retransmission: {inp: 40}   # symbols; three real links with retransmission print 41, 43 and 52
  noise:
    # These are the 24 neighbours of `typical`. Vectoring cancels their FEXT, but not their NEXT.
    crosstalk:
      - {type: fext, disturber: self, count: 24, vectored: true}
      - {type: next, disturber: opposite, count: 8}

adsl:
  note: Vectoring (G.993.5) exists only for VDSL2, so on this profile the vectored preset is the same as typical.

generic:
  note: This profile has no neighbours to cancel, so the vectored preset is the same as typical.
