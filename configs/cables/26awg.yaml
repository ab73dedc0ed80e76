# A North American telephone cable with wires of 26 AWG (0.4 mm diameter).
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 286.17578
  ac: 0.14769620
  l0: 675.36888e-6
  linf: 488.95186e-6
  fm: 806338.63
  b: 0.92930728
  cinf: 49e-9
  g0: 43e-9
  ge: 0.70
