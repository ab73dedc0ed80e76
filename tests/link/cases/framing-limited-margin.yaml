preset: presets/typical.yaml
profile: adsl2plus-down
channel: {length: 1500 m}
coding: {inp: 2, max_delay: 4 ms}
noise: {boost: 36.3 dB}
stop: {errors: 40, bits: 3e7}
