# A North American telephone cable with wires of 24 AWG (0.5 mm diameter).
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 174.55888
  ac: 0.053073481
  l0: 617.29593e-6
  linf: 478.97099e-6
  fm: 553760.63
  b: 1.1529766
  cinf: 50e-9
  g0: 234.87476e-15
  ge: 1.38
