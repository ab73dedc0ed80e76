# What does a single line outside the vectored group cost the others?
# Eight VDSL2 lines of 400 m share a cable. If line 8 belongs to another operator, nobody can cancel its
# crosstalk, and each of the other seven loses according to how strongly it couples with that line.
profile: vdsl2-17a-down
channel: {length: 400 m}
binder: {lines: 8, vectoring: zf}
stop: {symbols: 0}    # rates alone; no errors are counted
also:
  - name: line 8 left out
    binder:
      lines: [{count: 7}, {vectored: false}]
      vectoring: zf
  - name: no vectoring
    binder: {lines: 8}
