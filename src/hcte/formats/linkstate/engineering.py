"""The TE extensions of a link, as each vendor words them in either protocol."""

import re

from hcte.formats.linkstate.database import AdvertisedLink
from hcte.formats.text.quantities import RATE

ADDRESS = r"\d{1,3}(?:\.\d{1,3}){3}"
_NUMBER = r"\d[\d.]{0,20}(?:e[-+]?\d{1,2})?"
_FIGURE = re.compile(
    rf"""(?ix)
      (?:local\ interface\ ip\ address\(es\)|interface\ (?:ip\ )?address
        |ipv4\ interface\ address|i[fp]\ addr
        |locifadr\ \(3\),\ length\ 4)\ ?:(?:\ 1\ \#0:)?\ (?P<local>{ADDRESS})
    | (?:remote\ interface\ ip\ address\(es\)|neighbor(?:'s)?\ (?:ip\ )?address
        |ip(?:v4)?\ neighbor\ address|nbr\ ip
        |remifadr\ \(4\),\ length\ 4)\ ?:(?:\ 1\ \#0:)?\ (?P<remote>{ADDRESS})
    | (?:maximum\ bandwidth|physical\ (?:link\ )?(?:bw|bandwidth)|maxbw\ \(6\),\ length\ 4
        |max(?:imum\ )?link\ bw)
        \ ?:\ (?P<bandwidth>{_NUMBER})\ ?(?P<unit>[kmgt]?bps|kbits?/s)?
    | (?:(?:normal\ |anomalous\ )?average\ link\ delay|link\ average\ delay
        |(?:average\ )?unidirectional\ link\ delay|unidir\ delay|delay\ min
        |uni\ link\ delay\(avg\.\).*value)
        \ ?:\ ?(?P<delay>\d{{1,8}})
    """
)
_RISK = r"(?:srlgs?|shared.risk(?:.link)?.groups?)"
_GROUPS_OPENING = re.compile(rf"(?i)(?:\w+ ){{0,3}}?{_RISK}\b(?:\(s\))?(?P<rest>.*)")
_COUNT_OR_LENGTH = re.compile(r"(?i)^num|length|^[^:]*\(\d+\)")
_MORE_GROUPS = re.compile(r"(?i)(?:groups? ?: ?(?P<named>.+)|(?:(?:\[\d+\]: ?)?\d++[ ,]*+)++)")
# Only FRR gives this unit. It prints six digits.
_OF_FRR = "(bytes/sec)"
# What FRR advertises when it has not been told a speed is 10 Mbit/s. Before 8.5 that was 10 Gbit/s,
# and like any speed above 2^32 bit/s, it overflowed.
_DOUBTFUL_BYTES = {
    float(f"{bps % 2**32 / 8:.6g}") for bps in (10**7, *range(5 * 10**9, 2 * 10**12, 5 * 10**9))
}


def take_figure(line: str, adjacency: AdvertisedLink) -> None:
    """Take a link's bandwidth, delay or risk groups from a line of a database.

    A bandwidth without a unit is in bytes a second, as in the protocols.
    """
    if not (found := _FIGURE.match(line)):
        _take_groups(line, adjacency)
        return
    adjacency.local = adjacency.local or found["local"]
    adjacency.remote = adjacency.remote or found["remote"]
    if found["bandwidth"]:
        stated = RATE.read(found["bandwidth"], (found["unit"] or "bps").replace("bits", "bit"))
        adjacency.is_doubted = _OF_FRR in line.lower() and stated in _DOUBTFUL_BYTES
        capacity_bps = stated * (1 if found["unit"] else 8)
        adjacency.capacity_bps = None if adjacency.is_doubted else capacity_bps or None
    if found["delay"]:
        adjacency.delay_s = int(found["delay"]) / 1e6


def _take_groups(line: str, adjacency: AdvertisedLink) -> None:
    """Take the risk groups that follow their heading, on its line or on the next ones."""
    if opening := _GROUPS_OPENING.match(line):
        adjacency.is_listing_groups = True
        listed = "" if _COUNT_OR_LENGTH.search(line) else opening["rest"].partition(":")[2]
    elif adjacency.is_listing_groups and (more := _MORE_GROUPS.fullmatch(line)):
        listed = more["named"] or line
    else:
        adjacency.is_listing_groups &= not adjacency.risk_groups
        return
    groups = re.findall(r"[\w.-]+", re.sub(r"\[\d+\]:|\(.*?\)", " ", listed))
    adjacency.risk_groups = tuple(dict.fromkeys((*adjacency.risk_groups, *groups)))
