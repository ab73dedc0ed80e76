# ADSL downstream that also uses the upstream band; add `echo` to simulate its echo.
base: adsl-down
tones: [[6, 255]]
max_power: 20.4 dBm
