# VDSL2 35b upstream: the same three bands as 17a; follows G.993.2 Annex Q.
# The band plan is 998ADE35.
base: vdsl2-17a-up
standard: vdsl2-35b
