# Ten real lines, from the statistics that their owners published on GitHub. `python -m benchmarks.field_rates`
# sets the presets against them, and docs/real-lines.md says which of them guided the presets.
#
# `profile` lacks its direction, and `channel` holds the printed downstream attenuation. Each direction has the
# rate in kbit/s and the margin in dB. `attainable` marks the modem's estimate of its rate at that margin, which
# stands in for a capped sync rate. `capped` marks a sync rate that is the operator's cap. `coding` holds the
# scenario keys for the protection, where the page shows it. Caps are rarely printed, so any rate may be one.
- name: ADSL2+, 39.5 dB
  source: thinkspill/dsl-stats-logger-nvg510
  profile: adsl2plus
  channel: {attenuation: 39.5}
  down: {kbps: 11182, margin: 6.2}
  up: {kbps: 1020, margin: 7.4}
- name: ADSL2+ Annex J, 42 dB       # the annex is assumed
  source: melle/l33tport
  profile: adsl2plus-annexj
  channel: {attenuation: 42.0}
  down: {kbps: 13551, margin: 5.9}
  up: {kbps: 1368, margin: 6, attainable: true}
- name: ADSL2, 48.5 dB              # interleaved, to a depth that is not printed
  source: a monitor for the Livebox
  profile: adsl2
  channel: {attenuation: 48.5}
  down: {kbps: 6484, margin: 6.5}
  up: {kbps: 1013, margin: 6.5}
- name: ADSL, 16 dB
  source: a wiki on Cisco routers
  profile: adsl
  channel: {attenuation: 16.0}
  down: {kbps: 8128, margin: 9.5, capped: true}
  up: {kbps: 832, margin: 12, capped: true}
- name: 17a, 13.6 dB
  source: thomasdstewart/pyhg612-exporter
  profile: vdsl2-17a
  channel: {attenuation: 13.6}
  down: {kbps: 69441, margin: 5.1, coding: {retransmission: {inp: 52, inp_rein: 1}}}
  up: {kbps: 26419, margin: 6, attainable: true}
- name: 17a, 18.4 dB in D1
  source: rjpearce/HG612-collectd-plugin
  profile: vdsl2-17a
  channel: {attenuation: 18.4, band: D1}
  down: {kbps: 40000, margin: 5.7, coding: {inp: 3, max_delay: 8 ms}}
  up: {kbps: 8308, margin: 6.0}
- name: 17a, 31 dB
  source: projectgus/xdsl2mqtt
  profile: vdsl2-17a
  vectored: true                    # probably; the page does not say
  channel: {attenuation: 31.0}
  down: {kbps: 31829, margin: 6.9, coding: {retransmission: {inp: 43, inp_rein: 0}}}
  up: {kbps: 5517, margin: 4.9, coding: {retransmission: {inp: 41, inp_rein: 0}}}
- name: 17a, 10.6 dB                # the profile is assumed
  source: a test fixture that looks real
  profile: vdsl2-17a
  vectored: true                    # probably; the page does not say
  channel: {attenuation: 10.6}
  down: {kbps: 141952, margin: 6, attainable: true, coding: {retransmission: true}}
  up: {kbps: 42462, margin: 6.7, coding: {retransmission: true}}
- name: 35b, 29.8 dB
  source: Ansuel/tch-nginx-gui, issue 800
  profile: vdsl2-35b
  channel: {attenuation: 29.8}
  down: {kbps: 35363, margin: 6.4, coding: {retransmission: true}}
  up: {kbps: 9182, margin: 6.3, coding: {retransmission: true}}
- name: ADSL2+, 22 dB
  source: a comment in a JUCI script
  profile: adsl2plus
  faulty: true                      # its upstream attenuation is 42 dB
  channel: {attenuation: 22.0}
  down: {kbps: 13576, margin: 8.6}
  up: {kbps: 560, margin: 5.4}
