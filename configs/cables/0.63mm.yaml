# A European telephone cable with wires of 0.63 mm diameter.
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 113
  ac: 0.0257
  l0: 699.4e-6
  linf: 477.2e-6
  fm: 265800
  b: 1.0956
  cinf: 45e-9
