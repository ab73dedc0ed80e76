preset: presets/typical.yaml
profile: vdsl2-17a-up
channel: {length: 400 m}
stop: {symbols: 1}
