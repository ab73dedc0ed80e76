preset: presets/typical.yaml
profile: vdsl2-30a-up
channel: {length: 100 m}
stop: {symbols: 1}
