"""The rates of ports from Prometheus, as snmp_exporter or node_exporter report them."""

import base64
import json
import math
import netrc
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import SplitResult, unquote, urlencode, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

import numpy as np

from hcte.formats.counters.ports import Matcher
from hcte.formats.counters.samples import (
    DevicePort,
    Samples,
    check_size,
    duration_s,
    fill_gaps,
    moment_s,
    shown_time,
)
from hcte.formats.tables.measures import IN, OUT
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.units import format_span

SILENCE_S = 30.0
ANSWER_S = 120.0
_STEP_S = 300.0
_STEPS_A_REQUEST = 240


def _query(snmp: str, node: str) -> str:
    # A series that is younger than a step would have its rate averaged with nothing.
    snmp, node = (f"(8 * rate({name}[$step]) and {name} offset $step)" for name in (snmp, node))
    described = f"{node} * on (instance, device) group_left (ifalias) node_network_info"
    return f"{snmp} or ({described} or on (instance, device) {node})"


QUERIES = {
    IN: _query("ifHCInOctets", "node_network_receive_bytes_total"),
    OUT: _query("ifHCOutOctets", "node_network_transmit_bytes_total"),
}
# The labels that may hold each part of a port, the surest first.
_DEVICE = ("router", "sysName", "hostname", "nodename", "host", "node", "target", "instance")
_PORT = ("ifName", "interface", "port", "device", "ifDescr", "name", "ifIndex")
_OTHERS = (("neighbor",), ("address",), ("ifAlias", "ifalias", "description"), ("bundle",))


@dataclass(frozen=True)
class Span:
    """What to ask for. The times are dates, or say how long ago."""

    start: str | None = None
    end: str | None = None
    step: str | None = None
    queries: Mapping[Any, str] = field(default_factory=dict)  # for `in` and `out`, in bit/s
    token: str | None = field(default=None, repr=False)


def is_url(source: str) -> bool:
    return source.casefold().startswith(("http://", "https://"))


def without_credentials(url: str) -> str:
    """Return an address without its user, password and parameters."""
    scheme, _, rest = url.partition("://")
    return f"{scheme}://{rest.rpartition('@')[2].partition('?')[0].partition('#')[0]}"


def read_prometheus(url: str, span: Span, matcher: Matcher) -> Samples:
    now_s = time.time()
    end_s = moment_s(span.end or "now", now_s)
    start_s = moment_s(span.start, now_s) if span.start else end_s - 3600
    step_s = round(duration_s(span.step)) if span.step else int(min(_STEP_S, end_s - start_s))
    if not 1 <= step_s <= end_s - start_s + 0.001:
        raise InputError("the span must hold a step of at least 1 s. Check the start and the end.")
    count = int((end_s - start_s + 0.001) // step_s)
    limits.check(count, limits.MATRICES, "steps")
    # Each rate is of the step that ends when it is evaluated.
    ends_s = round(end_s, 3) - step_s * np.arange(count)[::-1]
    server = _Server(url, span.token)
    columns: dict[tuple[str, str], tuple[DevicePort, np.ndarray]] = {}
    for way, query in enumerate({**QUERIES, **span.queries}.values()):
        for first in range(0, count, _STEPS_A_REQUEST):
            asked_s = ends_s[first : first + _STEPS_A_REQUEST]
            for labels, values in server.series(
                query.replace("$step", f"{step_s}s"), asked_s, step_s
            ):
                port = _port_of(labels, matcher)
                if (key := (port.device, port.name)) not in columns:
                    check_size(count, len(columns) + 1)
                    columns[key] = port, np.full((2, count), np.nan)
                steps = np.clip(np.rint((values[:, 0] - ends_s[0]) / step_s), 0, count - 1)
                columns[key][1][way, steps.astype(int)] = values[:, 1]
    if not columns:
        raise InputError(
            f"no series covers a step of {format_span(step_s)} from {shown_time(start_s)} to "
            f"{shown_time(end_s)} UTC. A step needs two scrapes, and one before it. Change "
            "--start, --end or --step, or give queries of your own."
        )
    rates_bps = np.stack([rates for _, rates in columns.values()], axis=2)
    rates_bps[~((rates_bps >= 0) & (rates_bps < math.inf))] = np.nan
    is_measured = ~np.isnan(rates_bps).all(axis=(0, 2))
    samples = Samples(
        [port for port, _ in columns.values()],
        rates_bps[:, is_measured],
        ends_s[is_measured] - step_s,
    )
    fill_gaps(samples.rates_bps, samples.times_s, samples.notes)
    return samples


def _port_of(labels: dict[str, str], matcher: Matcher) -> DevicePort:
    def first(names: tuple[str, ...]) -> str:
        return next((labels[name] for name in names if labels.get(name)), "")

    devices = [labels[name] for name in (*_DEVICE, "device") if labels.get(name)]
    if not devices:
        raise InputError(f"a series has no label that names its router, such as {_DEVICE[0]}.")
    device = next((label for label in devices if matcher.router(label)), devices[0])
    return DevicePort(device, first(_PORT), *map(first, _OTHERS))


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would take the credentials to another host."""

    def redirect_request(self, *_: Any) -> None:
        return None


class _Server:
    def __init__(self, url: str, token: str | None) -> None:
        try:
            parts = urlsplit(url)
            host = parts.netloc.rpartition("@")[2] if parts.port != 0 and parts.hostname else None
        except ValueError:
            host = None
        if not host or "@" in parts.path + parts.query + parts.fragment:
            raise InputError(
                "this is no address. Write it like http://host:9090, and escape any / ? or # in a "
                "password."
            )
        path = parts.path.rstrip("/").removesuffix("/graph").partition("/api/v1")[0]
        self._url = parts._replace(netloc=host, path=f"{path}/api/v1/query_range").geturl()
        authorization = f"Bearer {token}" if token and not parts.username else _basic(parts)
        self._headers = {"Authorization": authorization} if authorization else {}

    def series(
        self, query: str, times_s: np.ndarray, step_s: float
    ) -> list[tuple[dict[str, str], np.ndarray]]:
        """Return each series' labels, and its times and values as two columns."""
        span = {"start": f"{times_s[0]:.3f}", "end": f"{times_s[-1]:.3f}", "step": step_s}
        body = self._post(urlencode({"query": query, **span, "timeout": f"{SILENCE_S:.0f}s"}))
        try:
            return [
                (
                    {str(name): str(text) for name, text in each["metric"].items()},
                    np.array(each["values"], np.float64).reshape(-1, 2),
                )
                for each in json.loads(body)["data"]["result"]
            ]
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
            raise InputError("the answer is not that of Prometheus. Check the address.") from None

    def _post(self, form: str) -> bytes:
        deadline_s = time.monotonic() + ANSWER_S
        body = bytearray()
        try:
            request = Request(self._url, form.encode(), self._headers)
            with build_opener(_NoRedirects).open(request, timeout=SILENCE_S) as answer:
                while block := answer.read1(2**20):
                    body += block
                    limits.check(len(body), limits.ANSWER_BYTES, "bytes in one answer")
                    if time.monotonic() > deadline_s:
                        raise TimeoutError("timed out")
        except HTTPError as error:
            raise InputError(_refusal(error)) from None
        except InputError:
            raise
        except (HTTPException, OSError) as error:
            cause = getattr(error, "reason", error)
            raise InputError(f"no answer ({cause!s:.100}). Check the address.") from None
        except ValueError:  # its message would show the header
            raise InputError("the address or the token holds a character that HTTP bars.") from None
        return bytes(body)


def _basic(parts: SplitResult) -> str | None:
    """Return the credentials of the address, or else those that ~/.netrc has for its host."""
    pair = f"{unquote(parts.username)}:{unquote(parts.password or '')}" if parts.username else None
    with suppress(OSError, netrc.NetrcParseError):
        if not pair and (known := netrc.netrc().hosts.get(str(parts.hostname))):
            pair = f"{known[0]}:{known[2]}"
    return pair and f"Basic {base64.b64encode(pair.encode()).decode()}"


def _refusal(error: HTTPError) -> str:
    if error.code in (401, 403):
        return (
            f"it refuses access ({error.code}). Give a user and password in the address or in "
            "~/.netrc, or a token in HCTE_PROMETHEUS_TOKEN."
        )
    with error, suppress(KeyError, OSError, TypeError, ValueError):
        return f"it refuses the query: {json.loads(error.read(10_000))['error']!s:.300}"
    if error.code in (429, 503):
        return f"it is starting or busy ({error.code}). Try again later."
    if error.code >= 500:
        return f"it, or a proxy before it, has failed ({error.code}). Look at its log."
    advice = f"it answers with the status {error.code}. Check the address."
    return f"{advice} No redirect is followed." if error.code < 400 else advice
