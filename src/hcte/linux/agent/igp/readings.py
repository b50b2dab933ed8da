"""What FRR's daemons have last said. Each is asked on a thread of its own."""

import time
from functools import partial
from pathlib import Path

from hcte.linux.agent.config import Config
from hcte.linux.agent.igp.bgp import Bgp, Exits
from hcte.linux.agent.igp.frr import Igp, obstacle_in_zebra
from hcte.linux.agent.igp.poller import Poller
from hcte.linux.agent.igp.view import IgpView

# An older reading of the IGP is not steered by. bgpd's changes also show in the kernel's notices.
_IGP_DEADLINE_S = 2.0
_DEADLINE_S = 30.0
_NO_EXITS = Exits({})


class FrrReadings:
    def __init__(self, config: Config, folder: Path) -> None:
        self.latest: IgpView | None = None  # the last database that was read, however old
        bgp = Bgp(folder)

        def exits() -> Exits:
            return bgp.exits(self.latest) if config.bgp and self.latest else _NO_EXITS

        self._igp = Poller(Igp(str(config.igp), folder).view, _IGP_DEADLINE_S)
        self._bgp = Poller(exits, _DEADLINE_S)
        self._zebra = Poller(partial(obstacle_in_zebra, folder), _DEADLINE_S)

    def close(self) -> None:
        for poller in (self._igp, self._bgp, self._zebra):
            poller.close()

    def view(self, now_s: float) -> tuple[IgpView | None, str]:
        """Return the database, or else why there is none that is fresh."""
        read, trouble = self._igp.latest(now_s)
        self.latest = read or self.latest
        return read, trouble

    def exits(self, now_s: float) -> Exits:
        return self._bgp.latest(now_s)[0] or _NO_EXITS

    @property
    def obstacle(self) -> str:
        return self._zebra.latest(time.monotonic())[0] or ""
