"""How large an input may be. docs/own-line.md states the same figures."""

MAX_FILE_BYTES = 16 * 2**20
MAX_EXPANDED_BYTES = 64 * 2**20  # what a compressed .mat file may unpack to
MAX_ROWS = 200_000
MAX_COLUMNS = 32
MAX_TAPS = 32_768
MAX_TONES = 8192
MAX_PORTS = 32
MAX_DUMP_FILES = 32
# Of a signal that is held in memory (docs/recordings.md): 2 GB of float32, all that a .mat variable holds.
MAX_SAMPLES = 500_000_000

# Of a binder's coupling (docs/coupling-files.md).
MAX_LINES = 48
MAX_COUPLING_PORTS = 4 * MAX_LINES  # a port for each end of each wire
MAX_COUPLING_BYTES = 320 * 2**20  # also once unpacked; 48 lines on 8192 tones take 288 MiB as complex128
MAX_COUPLING_TEXT_BYTES = 128 * 2**20  # of a Touchstone file, which takes far more memory while it is parsed
