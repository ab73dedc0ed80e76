# How much of a lone line's rate does vectoring win back, and up to what distance?
# Eight VDSL2 lines share a cable. Partial cancellation removes each line's two strongest disturbers, and
# zero-forcing removes all seven.
profile: vdsl2-17a-down
binder: {lines: 8}
sweep:
  binder.vectoring: [none, {type: partial, disturbers: 2}, zf]
  channel.length: [200 m, 400 m, 700 m, 1 km]
stop: {symbols: 0}    # rates alone; no errors are counted
also:
  - name: a lone line
    binder: none
    sweep:
      channel.length: [200 m, 400 m, 700 m, 1 km]
