# British Telecom's underground distribution cable, with wires of 0.5 mm.
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 179
  ac: 0.03589
  l0: 695e-6
  linf: 585e-6
  fm: 1e6
  b: 1.2
  cinf: 55e-9
  c0: 1e-9
  ce: 0.1
  g0: 0.5e-9
  ge: 1.033
