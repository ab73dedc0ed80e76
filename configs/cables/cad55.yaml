# British Telecom's overhead cable CAD55, which runs from the pole to the house.
# The parameters are those of the BT0 model, in SI units per kilometre.
bt0:
  r0: 187.0831
  ac: 0.0457
  l0: 655.53e-6
  linf: 509.73e-6
  fm: 812410
  b: 1.0142
  cinf: 45.578e-9
  c0: -6.9514e-11
  ce: -0.15
  g0: 1.0486e-10
  ge: 1.15
