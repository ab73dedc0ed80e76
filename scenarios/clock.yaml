# What bandwidth should the timing loop have?
# The receiver's oscillator is 50 ppm too fast, and wanders. With a small bandwidth, the timing loop cannot
# follow the wander. With a large one, it passes the pilot's noise on to every tone. A timing loop that uses the
# decisions on all tones has far less noise than one that uses the pilot alone.
channel: flat
noise: {snr: 40 dB}
clock: {offset: 50 ppm, wander: 3 ns}
sweep:
  clock.recovery: [pilot, decisions]
  clock.bandwidth: [2 Hz, 5 Hz, 10 Hz, 20 Hz, 50 Hz, 100 Hz, 200 Hz]
stop: {symbols: 4000}
