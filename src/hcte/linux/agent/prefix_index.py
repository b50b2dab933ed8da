"""Finds the prefixes that contain another."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from hcte.linux.interfaces import Prefix


class PrefixIndex:
    def __init__(self, prefixes: Iterable[Prefix]) -> None:
        by_size: dict[tuple[int, int], dict[int, Prefix]] = defaultdict(dict)
        for prefix in prefixes:
            by_size[prefix.max_prefixlen, prefix.prefixlen][int(prefix.network_address)] = prefix
        self._by_size = sorted(by_size.items())

    def around(self, bits: int, address: int, length: int) -> Iterator[Prefix]:
        """Yield the prefixes that contain this one or equal it, the widest first.

        `bits` is 32 or 128.
        """
        for (own_bits, own_length), prefixes in self._by_size:
            if own_bits == bits and own_length <= length:
                spare = bits - own_length
                if (found := prefixes.get(address >> spare << spare)) is not None:
                    yield found

    def of(self, prefix: Prefix) -> list[Prefix]:
        address = int(prefix.network_address)
        return list(self.around(prefix.max_prefixlen, address, prefix.prefixlen))
