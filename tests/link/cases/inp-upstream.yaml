preset: presets/typical.yaml
profile: adsl2-up
channel: {length: 3000 m}
coding: {inp: 1, max_delay: 16 ms}
noise: {impulses: [{type: rein, rate: 23.7, duration: 230 us, psd: -70}]}
stop: {symbols: 40000}
