"""The sizes that we refuse, all far above real use. docs/limits.md gives the reasons."""

from datetime import date

FILE_BYTES = 500_000_000
LETTER_BYTES = 200_000
REPORTED_RUNS = 12
FIELD_CHARACTERS = 10_000
NAME_CHARACTERS = 200
SUBJECTS = 2_000_000  # 21 bits in the sort keys of the local statistics
RESIDENCES = 8_000_000  # 23 bits in the same keys
POPULATION_ROWS = 20_000_000
K = 500
SPELLS = 1_000_000_000
PERMUTATIONS = 9_999_999
LIST_VALUES = 200
DURATION_DAYS = 73_050  # 200 years
JOBS = 64
SCAN_DATES = 5_000
WINDOW_PEOPLE = 30_000  # counted in 16 bits
WINDOW_ENTRIES = 1_500_000_000
SEARCHES = 2_000_000  # centres times runs of periods
GRID_CELLS = 2_000
GRID_DRAWS = 50_000_000  # cells times permutations, which are all kept for the smallest-p adjustment
MANTEL_EVENTS = 20_000
CLOSE_PAIRS = 10_000_000
COUNT_CELLS = 50_000_000  # places times steps
CONTROLS = 100
TABLE_CELLS = 100_000_000  # places times years times strata, of 8 bytes each
KINDS_OF_CASE = 10_000
SUBGROUPS = 1_000
LINE_LIST_COLUMNS = 30
REPLAYED_NIGHTS = 4_000
REGIONS = 1_000  # of one standardised ratio
FOCUS_PAIRS = 20_000_000  # foci times people, for proximity

# Day numbers count from FIRST_DATE; sql/1_core/10_days.sql holds the same bounds.
FIRST_DATE = date(1800, 1, 1)
LAST_DATE = date(2199, 12, 31)
