"""The limits on what one file may hold. Past any of these it is refused at once."""

MEGABYTE = 1024 * 1024

FILE_BYTES = 512 * MEGABYTE
UNZIPPED_BYTES = 1024 * MEGABYTE
COMPRESSION = 500  # unzipped size to zipped, once past 50 MB; real tables and FpML stay far below
LINE_BYTES = 2 * MEGABYTE
ZIPPED_FILES = 200_000
ROWS = 5_000_000
COLUMNS = 500
CELL_CHARACTERS = 32_767  # Excel's own limit
XML_DEPTH = 100
TITLE_ROWS = 100
PROBLEMS = 100
CELLS_IN_MEMORY = 2_000_000  # of an exported workbook that may hold prices
