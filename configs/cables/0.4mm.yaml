# A European telephone cable with wires of 0.4 mm diameter.
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 280
  ac: 0.0969
  l0: 587.3e-6
  linf: 426e-6
  fm: 745900
  b: 1.385
  cinf: 50e-9
