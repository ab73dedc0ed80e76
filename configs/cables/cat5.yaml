# A pair of Category 5 cable, as used for Ethernet.
# The parameters are those of the TNO/EAB model, in SI units per metre.
tno:
  zinf: 98
  nvf: 0.690464
  rs: 0.1659
  ql: 2.15
  qh: 0.85945
  qx: 0.5
  qy: 0.722636
  phi: 0.973846e-3
  qc: 0
