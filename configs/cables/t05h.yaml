# The reference cable T05h of the G.fast standard, with wires of 0.5 mm.
# The parameters are those of the TNO/EAB model, in SI units per metre.
tno:
  zinf: 98.369783
  nvf: 0.681182
  rs: 0.1708
  ql: 1.7
  qh: 0.65
  qx: 0.777307
  qy: 1.5
  phi: 3.02393e-3
  qc: 0
