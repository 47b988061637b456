"""How much a file may ask of the reader. docs/feeds.md lists these."""

MB = 2**20

MAX_RECORD_BYTES = 4 * MB  # a line, an XML record, or a stretch without any record
MAX_COLUMNS = 20_000
MAX_XML_DEPTH = 256  # libxml2's own
MAX_PACKINGS = 2  # a .gz that a server compresses again

# Deflate reaches 1,030 to 1 on a repeated byte; the Dutch national feed reaches 51.
FREELY_UNPACKED_BYTES = 64 * MB
MAX_PACKING_RATIO = 600
MAX_UNPACKED_BYTES = 16_384 * MB

MAX_DOWNLOAD_BYTES = 1024 * MB
MAX_WHOLE_BYTES = 32 * MB  # one JSON value, or XML of no known format: neither can be streamed
MAX_WHOLE_XML_VALUES = 1_000_000  # elements and attributes
MAX_WORKBOOK_BYTES = 512 * MB  # unpacked
MAX_SHEET_CELLS = 20_000_000
MAX_DETECTOR_IDS = 500_000
MAX_ID_LENGTH = 200
MAX_ROWS_AT_ONCE = 1_000_000  # with one time stamp, or in the repeated hours of one file
