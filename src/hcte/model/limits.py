"""How large an input may be. docs/reference/formats.md lists the same figures."""

from hcte.model.errors import InputError

FILE_BYTES = 256 * 2**20
NESTING = 40
ROUTERS = 20_000
LINKS = 500_000
DEMANDS = 5_000_000
MATRICES = 40_000
RATES = 40_000_000  # in a series
PORTS = 200_000
SAMPLES = 20_000_000  # of counters: times by ports
COUNTER_BYTES = 4 * 2**30  # of a file of them, which is read in parts
ANSWER_BYTES = 128 * 2**20  # from Prometheus
SIZE_POINTS = 10_000
EVENTS = 10_000
FLOWS = 1_000_000
UPGRADE_COST = 1_000_000_000
PRICE = 10**15  # of a module or a candidate
MEMBERS = 10_000  # of a bundle
EXITS = 1000
EXIT_MEMBERS = 1000
CANDIDATES = 200
# Keys, values or elements in one file of YAML, GML, JSON or XML.
VALUES = 10_000_000
CELLS = 40_000_000
ALIASED_VALUES = 1_000_000
NAME_LENGTH = 200
# DOT's parser is slow, and takes twice as long for each level of braces.
DOT_CHARACTERS = 300_000
DOT_NESTING = 4
INSTANCES = 50
FILES = 1000  # of one topology


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"more than {limit:,} {what}, which is the limit. Use a smaller input.")


def check_nesting(depth: int) -> None:
    if depth > NESTING:
        raise InputError(f"nested more than {NESTING} levels deep, which is the limit. Flatten it.")
