"""Runs jobs in other processes, so that the server stays free, and a job can always be ended."""

import asyncio
import multiprocessing
import os
import threading
import time
from collections.abc import AsyncGenerator
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

from hcte.serve.worker import LAST, Job, Message, work

# A job that has not heeded a cancel by then is killed. A new process takes about as long to start.
_GRACE_S = 3.0
_POLL_S = 0.01


class _Ticket:
    """A job, and the way back to the request that waits for it."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.is_wanted = True
        self.messages: asyncio.Queue[Message] = asyncio.Queue()
        self._loop = asyncio.get_running_loop()

    def tell(self, message: Message) -> None:
        if self.is_wanted:
            with suppress(RuntimeError):  # the server has stopped
                self._loop.call_soon_threadsafe(self.messages.put_nowait, message)

    def cancel(self) -> None:
        self.tell({"type": "cancelled"})
        self.is_wanted = False


class Lane:
    """One process for one kind of question. A new job cancels the last, so none ever queue up."""

    def __init__(self, scheme_files: list[Path], niceness: int) -> None:
        self._scheme_files = scheme_files
        self._niceness = niceness
        self._worker: tuple[BaseProcess, Connection] | None = None
        self._latest: _Ticket | None = None
        self._has_news = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    async def ask(self, job: Job) -> AsyncGenerator[Message]:
        """Yield the job's messages. A caller that stops listening cancels it."""
        if self._latest:
            self._latest.cancel()
        ticket = _Ticket(job)
        self._latest = ticket
        self._has_news.set()
        try:
            while (message := await ticket.messages.get())["type"] not in LAST:
                yield message
            yield message
        finally:
            ticket.cancel()

    def start(self) -> Connection:
        """Start the process if there is none."""
        if self._worker is None:
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle ones would spin
            # A fork would inherit the server's threads' locks, and its socket.
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=work, args=(theirs, self._scheme_files), daemon=True)
            process.start()
            theirs.close()
            # Set from here, it also holds for the imports, and for the threads that they start.
            with suppress(AttributeError, OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid or 0, self._niceness)
            self._worker = process, ours
        return self._worker[1]

    def close(self) -> None:
        self._is_closed = True
        if self._latest:
            self._latest.cancel()
        self._has_news.set()
        self._thread.join()

    def _serve(self) -> None:
        done = None
        while not self._is_closed:
            self._has_news.wait()
            self._has_news.clear()
            if (ticket := self._latest) and ticket is not done and ticket.is_wanted:
                done = ticket
                try:
                    self._attend(ticket)
                except (EOFError, OSError):
                    self._kill()
                    text = "the process that worked on this has ended, perhaps for lack of memory."
                    ticket.tell({"type": "error", "text": text})
        self._kill()

    def _attend(self, ticket: _Ticket) -> None:
        connection = self.start()
        connection.send(ticket.job)
        deadline_s = None
        is_compiling = False
        while not self._is_closed:
            if connection.poll(_POLL_S):
                ticket.tell(message := connection.recv())
                if message["type"] in LAST:
                    return
                is_compiling = message["type"] == "compiling"
            if not ticket.is_wanted and deadline_s is None:
                connection.send(None)
                deadline_s = time.monotonic() + _GRACE_S
            # The next job would only have to compile the same code again.
            if deadline_s and time.monotonic() > deadline_s and not is_compiling:
                self._kill()
                return

    def _kill(self) -> None:
        if self._worker:
            process, connection = self._worker
            self._worker = None
            process.kill()
            process.join()
            connection.close()
