"""Status pages in the layouts of many makes. They were written for the tests, of two made-up lines."""

# What each page of the line must give: sync rates in kbit/s, margins and attenuations, downstream first.
ADSL = {"mode": "ADSL2+", "sync": (12345, 1021), "margin": (6.5, 7.5), "attenuation": (35.5, 19.5)}
VDSL = {"mode": "VDSL2", "sync": (51234, 12321), "margin": (6.5, 7.5), "attenuation": (19.5, 24.5)}

BROADCOM = """\
xdslctl: ADSL driver and PHY status
Status: Showtime
Max:\tUpstream rate = 12500 Kbps, Downstream rate = 52000 Kbps
Bearer:\t0, Upstream rate = 12321 Kbps, Downstream rate = 51234 Kbps
Bearer:\t1, Upstream rate = 0 Kbps, Downstream rate = 0 Kbps
Link Power State:\tL0
Mode:\t\t\tVDSL2 Annex B
VDSL2 Profile:\t\tProfile 17a
TPS-TC:\t\t\tPTM Mode(0x0)
Trellis:\t\tU:ON /D:ON
\t\tDown\t\tUp
SNR (dB):\t 6.5\t\t 7.5
Attn(dB):\t 19.5\t\t 24.5
Pwr(dBm):\t 13.0\t\t 6.0
\t\t\tVDSL2 framing
\t\t\tBearer 0
R:\t\t12\t\t0
Q:\t\t8\t\t0
RxQueue:\t\t40\t\t0
TxQueue:\t\t10\t\t0
G.INP Framing:\t\t18\t\t0
G.INP lookback:\t\t10\t\t0
\t\t\tBearer 1
Q:\t\t0\t\t0
RxQueue:\t\t0\t\t0
G.INP Framing:\t\t0\t\t0
\t\t\tBearer 0
INP:\t\t46.00\t\t0.00
INPRein:\t1.00\t\t0.00
delay:\t\t0\t\t0
\t\t\tBearer 1
INP:\t\t4.00\t\t0.00
INPRein:\t4.00\t\t0.00
delay:\t\t3\t\t0
"""

PAGES: dict[str, tuple[dict, str]] = {
    "broadcom": (VDSL, BROADCOM),
    "broadcom web page in tenths": (
        ADSL,
        """<html><head><title>VDSL2 Router</title><script>var mode = "VDSL2"; rate = 5;</script></head><body>
<table><tr><td>Mode:</td><td>ADSL_2plus</td></tr><tr><td>Status:</td><td>Up</td></tr>
<tr><td>&nbsp;</td><td>Downstream</td><td>Upstream</td></tr>
<tr><td>SNR Margin (0.1 dB):</td>
    <td>65</td>
    <td>75</td></tr>
<tr><td>Attenuation (0.1 dB):</td><td>355</td><td>195</td></tr>
<tr><td>Output Power (0.1 dBm):</td><td>190</td><td>121</td></tr>
<tr><td></td><td colspan=2>Path 0</td><td colspan=2>Path 1</td></tr>
<tr><td></td><td>Downstream</td><td>Upstream</td><td>Downstream</td><td>Upstream</td></tr>
<tr><td><nobr>Rate (Kbps):</nobr></td><td>12345</td><td>1021</td><td>0</td><td>0</td></tr></table></body>""",
    ),
    "trendchip": (
        ADSL,
        """Opmode: ADSL2+ Mode
near-end interleaved channel bit rate: 12345 kbps
near-end fast channel bit rate: 0 kbps
far-end interleaved channel bit rate: 0 kbps
far-end fast channel bit rate: 1021 kbps
relative capacity occupation: 100%
noise margin downstream: 6.5 db
output power upstream: 11 db
attenuation downstream: 35.5 db
noise margin upstream: 7.5 db
attenuation upstream: 19.5 db""",
    ),
    "openwrt metrics": (
        VDSL,
        """root@OpenWrt:~# ubus call dsl metrics
{"state": "Showtime with TC-Layer sync", "up": true, "uptime": 5000, "annex": "B", "standard": "G.993.2",
 "profile": "17a", "mode": "G.993.2 (VDSL2, Profile 17a)",
 "upstream": {"vector": false, "retx": false, "interleave_delay": 0, "data_rate": 12321000, "latn": 24.5,
              "satn": 24.0, "snr": 7.5, "attndr": 12500000},
 "downstream": {"vector": false, "retx": true, "interleave_delay": 150, "data_rate": 51234000, "satn": 19.0,
                "latn": 19.5, "snr": 6.5, "attndr": 52000000, "mineftr": 51000000},
 "errors": {"near": {"es": 3, "rx_retransmitted": 5}}}""",
    ),
    "openwrt text": (
        VDSL,
        """Line Mode:                                G.993.2 (VDSL2)
Profile:                                  17a
Line State:                               UP [0x801: showtime_tc_sync]
Errored seconds (ES):                     Near: 3 / Far: 9
Latency [Interleave Delay]:               8.0 ms [Interleave]   0.0 ms [Fast]
Data Rate:                                Down: 51.234 Mb/s / Up: 12.321 Mb/s
Line Attenuation (LATN):                  Down: 19.5 dB / Up: 24.5 dB
Signal Attenuation (SATN):                Down: 19.0 dB / Up: 24.0 dB
Noise Margin (SNR):                       Down: 6.5 dB / Up: 7.5 dB
Max. Attainable Data Rate (ATTNDR):       Down: 52.000 Mb/s / Up: 12.500 Mb/s""",
    ),
    "fritzbox": (
        VDSL,
        """\t\tEmpfangsrichtung\tSenderichtung
DSLAM-Datenrate Max.\tkbit/s\t60000\t20000
DSLAM-Datenrate Min.\tkbit/s\t720\t368
Leitungskapazität\tkbit/s\t52000\t12500
Aktuelle Datenrate\tkbit/s\t51234\t12321
Nahtlose Ratenadaption\t\taus\taus
Latenz\t\tfast\t4 ms
Impulsstörungsschutz (INP)\t\t44\t1
G.INP\t\tan\taus
Störabstandsmarge\tdB\t6,5\t7,5
Leitungsdämpfung\tdB\t19,5\t24,5
Profil\t17a
G.Vector\t\tfull\tfull""",
    ),
    "draytek": (
        VDSL,
        """  ---------------------- ATU-R Info (hw: annex A, f/w: annex A/B/C) -----------
   Running Mode            :      17A       State                : SHOWTIME
   DS Actual Rate          : 51234000 bps   US Actual Rate       : 12321000 bps
   DS Attainable Rate      : 52000000 bps   US Attainable Rate   : 12500000 bps
   DS Path Mode            :        Fast    US Path Mode         :  Interleave
   NE Current Attenuation  :     19.5 dB    Cur SNR Margin       :      6.5  dB
   DS actual PSD           :     6. 1 dB    US actual PSD        :    13. 2  dB
  -------------------------------- ATU-C Info ---------------------------------
   Far Current Attenuation :     24.5 dB    Far SNR Margin       :      7.5  dB""",
    ),
    "cisco adsl": (
        ADSL,
        """                ATU-R (DS)                      ATU-C (US)
Modem Status:    Showtime (DMTDSL_SHOWTIME)
DSL Mode:        ITU G.992.5 (ADSL2+) Annex A
Capacity Used:   99%                             98%
Noise Margin:     6.5 dB                          7.5 dB
Attenuation:     35.5 dB                         19.5 dB
                 Interleave             Fast    Interleave              Fast
Speed (kbps):             0            12345             0              1021""",
    ),
    "cisco vdsl": (
        VDSL,
        """Controller VDSL 0 is UP
                        XTU-R (DS)              XTU-C (US)
DSL Config Mode:        ADSL2+
Trained Mode:           G.993.2 (VDSL2) Profile 17a
Line Attenuation:       19.5 dB                 24.5 dB
Noise Margin:            6.5 dB                  7.5 dB
Attainable Rate:        52000 kbits/s            12500 kbits/s
Per Band Status:        D1      D2      D3      U0      U1      U2      U3
Line Attenuation(dB):   15.1    37.0    58.2    4.0     28.3    43.1    N/A
Noise Margin(dB):       6.4     6.6     N/A     7.1     7.6     7.4     N/A
                  DS Channel1     DS Channel0   US Channel1       US Channel0
Speed (kbps):             0            51234             0             12321
Previous Speed:           0            40000             0             10000""",
    ),
    "thomson": (
        ADSL,
        """DSL Type:\tITU-T G.992.5
Bandwidth (Up/Down) [kbps/kbps]:\t1.021 / 12.345
Data Transferred (Sent/Received) [MB/GB]:\t310,20 / 4,51
Output Power (Up/Down) [dBm]:\t12,0 / 19,5
Line Attenuation (Up/Down) [dB]:\t19,5 / 35,5
SN Margin (Up/Down) [dB]:\t7,5 / 6,5""",
    ),
    "numbered rows without headings": (
        VDSL,
        """4. Modulation: G.993.2 Annex B
5. DSL uptime: 3 days, 04:10:11
6. Data rate: 12321 / 51234
7. Maximum data rate: 12500 / 52000
8. Noise margin: 7.5 / 6.5
9. Line attenuation: 24.5 / 19.5""",
    ),
    "livebox json": (
        ADSL,
        """{"status": {"dsl": {"dsl0": {"LinkStatus": "Up", "UpstreamCurrRate": 1021,
"DownstreamCurrRate": 12345,
"UpstreamMaxRate": 1100000, "DownstreamMaxRate": 13000000, "UpstreamAttenuation": 195,
"DownstreamAttenuation": 355, "UpstreamNoiseMargin": 75, "DownstreamNoiseMargin": 65,
"StandardsSupported": "G.992.1_Annex_A, G.993.2", "StandardUsed": "G.992.5_Annex_A",
"DataPath": "Interleaved"}}}}""",
    ),
    "tr-064 xml": (
        VDSL,
        """<s:Body><u:GetInfoResponse><NewModulationType>VDSL</NewModulationType>
<NewUpstreamCurrRate>12321</NewUpstreamCurrRate><NewDownstreamCurrRate>51234</NewDownstreamCurrRate>
<NewUpstreamNoiseMargin>75</NewUpstreamNoiseMargin><NewDownstreamNoiseMargin>65</NewDownstreamNoiseMargin>
<NewUpstreamAttenuation>245</NewUpstreamAttenuation><NewDownstreamAttenuation>195</NewDownstreamAttenuation>
<NewATURCountry>0400</NewATURCountry></u:GetInfoResponse></s:Body>""",
    ),
    "french": (
        ADSL,
        """Type de connexion : ADSL2+
Débit descendant : 12 345 kbit/s
Débit montant : 1 021 kbit/s
Marge de bruit descendante : 6,5 dB
Marge de bruit montante : 7,5 dB
Atténuation descendante : 35,5 dB
Atténuation montante : 19,5 dB""",
    ),
    "a cell on each line": (
        ADSL,
        "Status\nUp\nModulation\nADSL2+\n\nUpstream\nDownstream\nCurrent Rate\nkbps\n1021\n12345\n"
        "SNR Margin\n7.5 dB\n6.5 dB\nLine Attenuation\n19.5 dB\n35.5 dB",
    ),
    "a section for each direction": (
        ADSL,
        "Standard: G.992.5\nUpstream:\n  Rate: 1021 kbps\n  SNR: 7.5 dB\n  Attenuation: 19.5 dB\n"
        "Downstream:\n  Rate: 12345 kbps\n  SNR: 6.5 dB\n  Attenuation: 35.5 dB",
    ),
    "a section for each figure": (
        ADSL,
        "ADSL2+\nLine rate\n  Upstream 1021 kbps\n  Downstream 12345 kbps\nNoise margin (dB)\n  Upstream "
        "7.5\n  Downstream 6.5\nAttenuation (dB)\n  Upstream 19.5\n  Downstream 35.5",
    ),
    "labels above the values": (
        ADSL,
        "Mode: ADSL2+\n| | Rate (kbps) | Margin (dB) | Attenuation (dB) |\n|---|---|---|---|\n"
        "| Up | 1021 | 7.5 | 19.5 |\n| Down | 12345 | 6.5 | 35.5 |",
    ),
    "directions after the values": (
        ADSL,
        "Mode: ADSL2+\nSync: 12.345 Mbps down / 1.021 Mbps up\nSNR: 7.5 dB (up), 6.5 dB (down)\n"
        "Attenuation: 35.5 dB down, 19.5 dB up",
    ),
    "csv with the labels last, and exponents": (
        ADSL,
        "Up,Down,Item\n,ADSL2+,Mode\n1.021E+03,1.2345E+04,Rate (kbps)\n7.5,6.5,Margin\n19.5,35.5,Attenuation",
    ),
    "csv with a column of row numbers": (
        ADSL,
        "Item,Id,Down,Up\nMode,1,ADSL2+,\nRate (kbps),2,12345,1021\nMargin,3,6.5,7.5\n"
        "Attenuation,4,35.5,19.5",
    ),
    "2wire": (
        ADSL,
        "Protocol\tG.992.5\n\tDown\tUp\nUser Rate\t12345 kbs\t1021 kbs\nNoise Margin\t6.5 dB\t7.5 dB\n"
        "Attenuation\t35.5 dB\t19.5 dB",
    ),
    "csv": (
        ADSL,
        "Mode,ADSL2+,\n,Upstream,Downstream\nRate (kbps),1021,12345\nSNR "
        "margin,7.5,6.5\nAttenuation,19.5,35.5",
    ),
}
