"""Reads FRR twice a second, on a thread of its own."""

import logging
import threading
import time
from pathlib import Path
from typing import NamedTuple

from hcte.linux.agent.config import Config
from hcte.linux.agent.igp.bgp import Bgp, Exits
from hcte.linux.agent.igp.frr import Igp
from hcte.linux.agent.igp.view import IgpView
from hcte.linux.agent.watch import Watch
from hcte.model.errors import InputError

_POLL_S = 0.5
_log = logging.getLogger("hcte.agent")


class Reading(NamedTuple):
    # The last that stood still for `settle`, so that every router's IGP has its routes by it.
    view: IgpView | None
    exits: Exits
    trouble: str  # why it may not be the IGP's view now


class Poller:
    def __init__(self, config: Config, folder: Path, watch: Watch) -> None:
        self._config, self._watch = config, watch
        self._igp, self._bgp = Igp(str(config.igp), folder), Bgp(folder)
        self.reading = Reading(None, Exits({}), "FRR has not been read yet.")
        self._latest: IgpView | None = None
        self._changed_s, self._stop = 0.0, threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        pause_s, logged = 0.0, ""
        while not self._stop.wait(pause_s):
            started_s = time.thread_time()
            try:
                self._poll()
            except (InputError, OSError) as error:
                # It is usual for a moment, while the IGP converges.
                lasts = self.reading.trouble == str(error)
                if lasts and logged != (logged := str(error)):
                    _log.warning("%s Forwarding goes on as it is.", error)
                self._latest, self.reading = None, self.reading._replace(trouble=str(error))
            else:
                logged = ""
            pause_s = max(_POLL_S, 3 * (time.thread_time() - started_s))

    def _poll(self) -> None:
        if (latest := self._igp.view()) != self._latest:
            self._latest, self._changed_s = latest, time.monotonic()
        view, exits, _ = before = self.reading
        is_settled = time.monotonic() >= self._changed_s + self._config.settle_s
        if is_settled and latest != view:
            view = latest
        if view is not None and self._config.bgp:
            exits = self._bgp.exits(view)
        if view is not None and (view is not before.view or exits is not before.exits):
            owned = [prefix for prefix, owner in view.owners.items() if owner]
            # The old ones are steered until the agents have moved on.
            still = [] if before.view is None else [p for p, o in before.view.owners.items() if o]
            self._watch.cover([*owned, *still, *exits.egresses])
        is_current = is_settled and latest == view
        self.reading = Reading(view, exits, "" if is_current else "The IGP is converging.")
