# A European telephone cable with wires of 0.5 mm diameter.
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 179.2
  ac: 0.0561
  l0: 674.6e-6
  linf: 532.7e-6
  fm: 664700
  b: 1.195
  cinf: 50e-9
