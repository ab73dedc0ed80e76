# A European telephone cable with wires of 0.32 mm diameter.
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 409
  ac: 0.3822
  l0: 607.5e-6
  linf: 500e-6
  fm: 609000
  b: 5.269
  cinf: 40e-9
