# The reference cable B05a of the G.fast standard: cad55 in another cable model.
# The parameters are those of the TNO/EAB model, in SI units per metre.
tno:
  zinf: 105.0694
  nvf: 0.6976
  rs: 0.1871
  ql: 1.5315
  qh: 0.7415
  qx: 1
  qy: 0
  phi: -0.2356
  qc: 1.0016
