# An ADSL upstream transmitter.
# `psd` is flat from 28 to 138 kHz, and then falls by 24 dB in each 43.125 kHz.
psd: [[27 kHz, -200], [28 kHz, -38], [138 kHz, -38], [396.75 kHz, -182], [425 kHz, -200]]
pulse_rate: 276 kHz
