"""Reads the counters and tables of nftables, without the cost of starting `nft` each time."""

from hcte.linux.netlink import NETFILTER, Netlink, attribute, attributes, spans, text

_GET_TABLE = 10 << 8 | 1
_GET_RULE = 10 << 8 | 7
_GET_OBJECT = 10 << 8 | 19
_GET_FLOWTABLE = 10 << 8 | 23
_INET = b"\1\0\0\0"
_TABLE = 1
_NAME = 2
_DATA = 4
_BYTES = 1
_CHAIN = 2
_HANDLE = 3
_EXPRESSIONS = 4
_ELEMENT = 1
_EXPRESSION_NAME = 1
_EXPRESSION_DATA = 2


def counter_name(number: int) -> str:
    return f"c{number:06}"


class NftCounters:
    """The counters of one `inet` table, which `counter_name` has named."""

    def __init__(self, table: str, count: int) -> None:
        self._netlink = Netlink(NETFILTER)
        self._request = _INET + attribute(_TABLE, table)
        self._numbers = {counter_name(n).encode() + b"\0": n for n in range(count)}
        # The names are equally long, so messages of one length have one layout.
        self._layouts: dict[int, tuple[slice, slice]] = {}

    def close(self) -> None:
        self._netlink.close()

    def read_bytes(self) -> list[int] | None:
        """Return what each counter has counted, or None if any is missing."""
        counted = [-1] * len(self._numbers)
        for body in self._netlink.dump(_GET_OBJECT, self._request):
            name, value = self._layouts.get(len(body)) or self._learn_layout(body)
            if (number := self._numbers.get(body[name])) is not None:
                counted[number] = int.from_bytes(body[value])
        return None if -1 in counted else counted

    def _learn_layout(self, body: bytes) -> tuple[slice, slice]:
        outer = spans(body, len(_INET), len(body))
        inner = spans(body, outer[_DATA].start, outer[_DATA].stop)
        self._layouts[len(body)] = outer[_NAME], inner[_BYTES]
        return self._layouts[len(body)]


def rule_bytes(netlink: Netlink, table: str, chain: str) -> dict[bytes, int]:
    """Return, by handle, what each rule of a chain has counted if it ends with a counter, or 0."""
    request = _INET + attribute(_TABLE, table) + attribute(_CHAIN, chain)
    counted = {}
    for body in netlink.dump(_GET_RULE, request):
        rule = attributes(body, len(_INET))
        # The expressions are all attributes of one kind, so only the last remains of them here.
        last = attributes(attributes(rule[_EXPRESSIONS], 0)[_ELEMENT], 0)
        counted[rule[_HANDLE]] = 0
        if text(last[_EXPRESSION_NAME]) == "counter":
            counted[rule[_HANDLE]] = int.from_bytes(attributes(last[_EXPRESSION_DATA], 0)[_BYTES])
    return counted


def table_identity(netlink: Netlink, table: str) -> dict[int, bytes] | None:
    """Return an `inet` table's handle, its flags and its number of parts, if it exists."""
    found = (attributes(body, len(_INET)) for body in netlink.dump(_GET_TABLE, _INET))
    return next((values for values in found if text(values[_TABLE]) == table), None)


def flowtables(netlink: Netlink) -> list[str]:
    """Return the names of all flowtables, of any table and family."""
    bodies = netlink.dump(_GET_FLOWTABLE, bytes(len(_INET)))
    return [text(attributes(body, len(_INET))[_NAME]) for body in bodies]
