"""Reads numbered nftables counters, without the cost of starting `nft` each time."""

from hcte.linux.netlink import NETFILTER, Netlink, attribute, spans

_GET_OBJECT = 10 << 8 | 19
_INET = b"\1\0\0\0"
_TABLE = 1
_NAME = 2
_DATA = 4
_BYTES = 1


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
