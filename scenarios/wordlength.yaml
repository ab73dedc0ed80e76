# What word length do a fixed-point IFFT and FFT need, and what does a shorter one cost the link?
# The first plot shows the rate on 1 km, where nearly every tone could carry 15 bits. The second shows the BER
# with 15 bits on every tone of a flat line. Each algorithm uses its most accurate scaling; `--set
# transform.scaling=stage` shows the default scaling.
channel:
  segments: [{cable: 26awg, length: 1 km}]
transform: {scaling: sub-block}
sweep:
  transform.backend: [mdct, split-radix, cooley-tukey]
  transform.wordlength: {from: 10, to: 18, step: 1}
stop: {errors: 200, symbols: 20000}
also:
  - name: flat, 15 bits a tone
    channel: flat
    equalizer: none
    loading: {bits: 15}
    sweep:
      transform.backend: [mdct, split-radix, cooley-tukey]
      transform.wordlength: {from: 10, to: 18, step: 1}
