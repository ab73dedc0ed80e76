preset: presets/typical.yaml
profile: adsl2-down
channel: {length: 3500 m}
coding: {inp: 2, max_delay: 8 ms}
noise: {impulses: [{type: rein, rate: 100, duration: 100 us, psd: -90}]}
timeline: {duration: 6 s}
