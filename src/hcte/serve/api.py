"""The requests of the page. They are internal, and change along with it."""

import asyncio
import json
import traceback
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field
from starlette.background import BackgroundTask
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from hcte.formats.scenario.schema import FileEntry, Positive
from hcte.formats.scenario.writer import scenario_text
from hcte.formats.text.decoding import decode
from hcte.formats.text.json_text import parse_json
from hcte.formats.text.yaml_document import Document
from hcte.model.errors import InputError
from hcte.model.scenario import Scenario
from hcte.runs.ahead import THE_REST, Helpers, lacks_code
from hcte.runs.run import configured
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import PLANNED
from hcte.serve import answers, studies
from hcte.serve.lanes import Lane
from hcte.serve.reading import FileChoices, read_files
from hcte.serve.uploads import PastLimitError, Uploads
from hcte.serve.worker import Job, Message
from hcte.serve.workspace import Workspace

MOST_REQUEST_BYTES = 4 * 2**20
# By lane, of which each side has two. Long work yields to the browser, and to quick answers.
_NICENESS = {"solve 0": 0, "solve 1": 0, "settle 0": 12, "settle 1": 12, "study": 19, "files": 5}

Value = TypeVar("Value")


class ChangesRequest(FileEntry):
    id: str
    changes: list[Any]


class StateRequest(ChangesRequest):
    schemes: tuple[str, str]


class MapRequest(ChangesRequest):
    width: Annotated[int, Field(ge=240, le=2000)]


class RunRequest(StateRequest):
    side: Literal[0, 1]


class PathsRequest(RunRequest):
    ends: tuple[str, str]
    is_link: bool


class StudyRequest(StateRequest):
    fail: Literal["links", "routers", "groups", "pairs", "none"]
    limit: str = "100%"
    growth: Positive | None = None
    module: str | None = None


Body = TypeVar("Body", bound=FileEntry)


class Api:
    def __init__(self, scenario: Scenario, scheme_files: list[Path]) -> None:
        self._workspace = Workspace.of(scenario)
        self._uploads = Uploads()
        # What the uploads gave when they were last read, and whether that is only traffic.
        self._read: tuple[Scenario, bool] | None = None
        self._lanes = {name: Lane(scheme_files, nice) for name, nice in _NICENESS.items()}
        self._turns = asyncio.Semaphore(2)
        self._lanes["solve 0"].start()
        self._lanes["settle 1"].start()
        self._helpers: Helpers | None = None
        self._is_first_start = lacks_code("flow")

    def close(self) -> None:
        for lane in self._lanes.values():
            lane.close()
        if self._helpers:
            self._helpers.close()
        self._uploads.close()

    @property
    def routes(self) -> list[Route]:
        posts = {
            "scenario": self._accept,
            "map": self._map,
            "run": self._run,
            "paths": self._paths,
            "sweep": self._sweep,
            "plan": self._plan,
            "download": self._download,
            "files": self._upload,
            "files/read": self._read_files,
            "files/open": self._open_files,
        }
        return [
            Route("/api/scenario", self._state),
            Route("/api/files", self._forget_files, methods=["DELETE"]),
            *(Route(f"/api/{path}", handler, methods=["POST"]) for path, handler in posts.items()),
        ]

    async def _off_loop(self, function: Callable[..., Value], *arguments: Any) -> Value:
        async with self._turns:
            return await asyncio.to_thread(function, *arguments)

    async def _body(self, request: Request, model: type[Body]) -> Body:
        data = bytearray()
        async for chunk in request.stream():
            data += chunk
            if len(data) > MOST_REQUEST_BYTES:
                raise PastLimitError(f"a request may have {MOST_REQUEST_BYTES >> 20} MiB at most.")
        body = Document(parse_json(decode(bytes(data))), "").validate(model)
        if isinstance(body, ChangesRequest) and body.id != self._workspace.id:
            raise InputError("another page has opened other files. Reload this one.")
        return body

    async def _scenario(self, body: StateRequest, side: int) -> Scenario:
        scenario = await self._off_loop(self._workspace.scenario, body.changes)
        return await self._off_loop(partial(configured, scenario, scheme=body.schemes[side]))

    def _stream(self, lane: str, job: Job) -> Response:
        return _lines(self._lanes[lane].ask(job))

    async def _state(self, request: Request) -> Response:
        own = self._workspace
        return JSONResponse(await self._off_loop(own.accept, own.changes, own.schemes))

    async def _accept(self, request: Request) -> Response:
        body = await self._body(request, StateRequest)
        accept = self._workspace.accept
        return JSONResponse(await self._off_loop(accept, body.changes, body.schemes))

    async def _map(self, request: Request) -> Response:
        body = await self._body(request, MapRequest)
        return JSONResponse(await self._off_loop(self._workspace.drawing, body.changes, body.width))

    async def _download(self, request: Request) -> Response:
        scenario = await self._scenario(await self._body(request, StateRequest), side=1)
        text = await self._off_loop(partial(scenario_text, scenario, all_parameters=False))
        return PlainTextResponse(text)

    async def _run(self, request: Request) -> Response:
        body = await self._body(request, RunRequest)
        scenario = await self._scenario(body, body.side)
        kind = "solve" if SteadyStates.of(scenario).is_solved else "settle"
        response = self._stream(f"{kind} {body.side}", partial(answers.answer, scenario))
        response.background = BackgroundTask(self._compile_the_rest)
        return response

    async def _compile_the_rest(self) -> None:
        """Use the time in which the user looks at the first answer."""
        if self._is_first_start and not (self._helpers or lacks_code("flow")):
            self._helpers = Helpers([*PLANNED, THE_REST], 1, _NICENESS["study"])

    async def _paths(self, request: Request) -> Response:
        body = await self._body(request, PathsRequest)
        scenario = await self._scenario(body, body.side)
        job = partial(answers.explain, scenario, body.ends, body.is_link)
        return self._stream(f"settle {body.side}", job)

    async def _sweep(self, request: Request) -> Response:
        body = await self._body(request, StudyRequest)
        applied = await self._off_loop(self._workspace.apply, body.changes)
        job = partial(studies.sweep, applied.whole, applied.matrix, body.schemes, body.fail)
        return self._stream("study", job)

    async def _plan(self, request: Request) -> Response:
        body = await self._body(request, StudyRequest)
        scenario = (await self._off_loop(self._workspace.apply, body.changes)).whole
        goal = {"limit": body.limit, "growth": body.growth, "module": body.module}
        return self._stream("study", partial(studies.plan, scenario, body.schemes, body.fail, goal))

    async def _upload(self, request: Request) -> Response:
        announced_bytes = int(request.headers.get("content-length", 0))
        name = request.query_params.get("name", "")
        await self._uploads.receive(name, request.stream(), announced_bytes)
        return JSONResponse({})

    async def _forget_files(self, request: Request) -> Response:
        self._uploads.clear()
        self._read = None
        return JSONResponse({})

    async def _read_files(self, request: Request) -> Response:
        choices = await self._body(request, FileChoices)
        uploads = self._uploads
        job = partial(read_files, uploads.folder, uploads.names, choices, self._workspace.base)
        self._read = None

        async def keeping_the_scenario() -> AsyncGenerator[Message]:
            async with aclosing(self._lanes["files"].ask(job)) as messages:
                async for message in messages:
                    if scenario := message.pop("scenario", None):
                        self._read = scenario, not choices.named("network")
                    yield message

        return _lines(keeping_the_scenario())

    async def _open_files(self, request: Request) -> Response:
        if self._read is None:
            raise InputError("no files have been read. Drop some on the page.")
        scenario, is_only_traffic = self._read
        before = self._workspace
        opened = await self._off_loop(Workspace.of, scenario)
        kept = [change for change in before.changes if change.get("matrix") is None]
        changes = kept if is_only_traffic else opened.changes
        state = await self._off_loop(opened.accept, changes, before.schemes)
        self._workspace = opened
        return JSONResponse(state)


def _lines(messages: AsyncGenerator[Message]) -> Response:
    """Send each message as a line of JSON. A page that hangs up cancels the job."""

    async def encoded() -> AsyncIterator[str]:
        async with aclosing(messages):
            async for message in messages:
                yield json.dumps(message, separators=(",", ":")) + "\n"

    return StreamingResponse(encoded(), media_type="application/x-ndjson")


def report_fault(request: Request, error: Exception) -> Response:
    traceback.print_exception(error)
    return JSONResponse({"error": f"hcte has a fault: {error!a:.300}"}, 500)


def refuse(request: Request, error: Exception) -> Response:
    return JSONResponse({"error": str(error)}, 413 if isinstance(error, PastLimitError) else 400)
