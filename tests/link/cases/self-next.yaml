profile: adsl2plus-down
channel: {length: 2 km}
noise: {crosstalk: [{type: next, disturber: self, count: 12}, {type: fext, disturber: self, count: 12}]}
stop: {symbols: 100}
