# The reference cable T05u of the G.fast standard, with wires of 0.5 mm.
# The parameters are those of the TNO/EAB model, in SI units per metre.
tno:
  zinf: 125.636455
  nvf: 0.729623
  rs: 0.18
  ql: 1.66605
  qh: 0.74
  qx: 0.848761
  qy: 1.207166
  phi: 1.762056e-3
  qc: 0
