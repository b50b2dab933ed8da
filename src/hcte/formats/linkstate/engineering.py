"""The TE extensions of a link, as each vendor words them in either protocol."""

import re

from hcte.formats.linkstate.database import Adjacency
from hcte.formats.text.quantities import RATE

ADDRESS = r"\d{1,3}(?:\.\d{1,3}){3}"
_NUMBER = r"\d[\d.]{0,20}(?:e[-+]?\d{1,2})?"
_FIGURE = re.compile(
    rf"""(?ix)
      (?:local\ interface\ ip\ address\(es\)|interface\ (?:ip\ )?address
        |locifadr\ \(3\),\ length\ 4)\ ?:(?:\ 1\ \#0:)?\ (?P<local>{ADDRESS})
    | (?:remote\ interface\ ip\ address\(es\)|neighbor(?:'s)?\ (?:ip\ )?address
        |remifadr\ \(4\),\ length\ 4)\ ?:(?:\ 1\ \#0:)?\ (?P<remote>{ADDRESS})
    | (?:maximum\ bandwidth|physical\ (?:link\ )?bw|maxbw\ \(6\),\ length\ 4)
        \ ?:\ (?P<bandwidth>{_NUMBER})\ ?(?P<unit>[kmgt]?bps|kbits?/s)?
    | (?:(?:normal\ |anomalous\ )?average\ link\ delay|link\ average\ delay
        |unidirectional\ link\ delay|unidir\ delay|uni\ link\ delay\(avg\.\).*value)
        \ ?:\ ?(?P<delay>\d{{1,8}})
    """
)
# What FRR advertises when it has not been told a speed, or has refused one.
FRR_DEFAULT_BPS = 8 * 1.76258e08


def take_figure(line: str, adjacency: Adjacency) -> None:
    """A bandwidth without a unit is in bytes a second, as in the protocols."""
    if not (found := _FIGURE.match(line)):
        return
    adjacency.local = adjacency.local or found["local"]
    adjacency.remote = adjacency.remote or found["remote"]
    if found["bandwidth"]:
        stated = RATE.read(found["bandwidth"], (found["unit"] or "bps").replace("bits", "bit"))
        adjacency.capacity_bps = stated * (1 if found["unit"] else 8) or None
    if found["delay"]:
        adjacency.delay_s = int(found["delay"]) / 1e6
