"""The receiving modem on a recording: it finds a waveform, starts up on its preamble, and decodes its data.

    resampling -> search -> acquisition (clock, header) -> start_up (equalizers) -> decoding (tracking, codes)

`reception` joins these steps, and `diagnosis` explains why one of them has failed.
"""

__all__: list[str] = []
