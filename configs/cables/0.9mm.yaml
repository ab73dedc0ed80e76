# A European telephone cable with wires of 0.9 mm diameter.
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 55.1
  ac: 0.0094
  l0: 750.9e-6
  linf: 520.5e-6
  fm: 123800
  b: 0.9604
  cinf: 40e-9
