# The reference cable T05b of the G.fast standard, with wires of 0.5 mm.
# The parameters are those of the TNO/EAB model, in SI units per metre.
tno:
  zinf: 132.348256
  nvf: 0.675449
  rs: 0.1705
  ql: 1.789725
  qh: 0.725776
  qx: 0.799306
  qy: 1.030832
  phi: 0.005222e-3
  qc: 0
