preset: presets/typical.yaml
profile: vdsl2-17a-down
channel: {length: 500 m}
loading: {max_rate: 20 Mbit/s}
noise: {boost: 20.4 dB}
stop: {errors: 40, bits: 6e7}
