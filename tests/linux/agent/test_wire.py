import hmac
import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte.linux.agent import wire
from hcte.linux.agent.session import Session, Unproven, named_ends
from hcte.linux.agent.wire import Decoder, Message, Rejected, encode

KEY = b"k" * 32


def session(out, key=KEY, fingerprint=b"topo"):
    return Session(key, fingerprint, out, 1 - out)


def introduce(a, b):
    """Returns every datagram that a sent."""
    sent = [a.seal(b"")]
    with pytest.raises(Unproven) as unproven:
        b.open(sent[0])
    a.open(unproven.value.reply)
    for body in (b"one", b"two"):
        sent.append(a.seal(body))
        assert b.open(sent[-1]) == body
    return sent


def assert_all_refused(receiver, datagrams):
    for datagram in datagrams:
        with pytest.raises((Rejected, Unproven)):
            receiver.open(datagram)


def test_the_bytes_are_as_documented():
    (body,) = encode(Message.of(probes=[(3, 7, 64)], marks=[(1,), (2,)]))
    assert body.hex() == "04 0001 0003 00000007 40 06 0002 0001 0002".replace(" ", "")
    datagram = session(1).seal(body)
    assert datagram[:11] == b"HT\1topo\0\0\0\1"
    assert struct.unpack_from("!Q", datagram, 19) == (1,)
    assert datagram[43:] == body + hmac.digest(KEY, datagram[:-16], "sha256")[:16]


def test_replays_fail_whichever_side_restarts():
    a, b = session(0), session(1)
    recorded = introduce(a, b)
    assert_all_refused(b, recorded)
    a = session(0)
    recorded += introduce(a, b)
    assert_all_refused(b, recorded)
    assert b.open(a.seal(b"still heard")) == b"still heard"
    b = session(1)
    assert_all_refused(b, recorded)
    introduce(a, b)
    assert_all_refused(b, recorded)


@pytest.mark.parametrize(
    ("sender", "reason"),
    [
        (session(0, key=b"x" * 32), "key"),
        (session(0, fingerprint=b"else"), "topology"),
        (session(1), "topology"),
    ],
)
def test_another_key_topology_or_link_is_refused(sender, reason):
    with pytest.raises(Rejected, match=reason):
        session(1).open(sender.seal(b""))


def test_any_cut_or_flipped_byte_is_refused():
    a, b = session(0), session(1)
    introduce(a, b)
    good = a.seal(b"body")
    assert_all_refused(b, (good[:n] for n in range(len(good))))
    assert_all_refused(
        b, (good[:n] + bytes([good[n] ^ 1]) + good[n + 1 :] for n in range(len(good)))
    )
    with pytest.raises(Rejected, match="version"):
        b.open(b"HT\2" + good[3:])
    assert b.open(good) == b"body"


@given(st.integers(0, 400), st.integers(0, 400))
def test_records_survive_being_split_over_datagrams(adverts, probes):
    message = {
        "adverts": [(n, -n, n / 3, 1.0, math.inf, 120, True) for n in range(adverts)],
        "probes": [(n, n, 9) for n in range(probes)],
    }
    received = {kind: [] for kind in message}
    for body in encode(Message.of(**message)):
        assert len(body) <= wire.MAX_BODY
        for kind in received:
            received[kind] += getattr(Decoder(400, 400).decode(body), kind)
    assert received == message


@pytest.mark.parametrize(
    "message",
    [
        {"marks": [(4,)]},
        {"tallies": [(4, 1, True)]},
        {"links": [(4, 1, 0)]},
        {"replies": [(1, math.nan)]},
        {"adverts": [(0, 1, -1.0, 1.0, 1.0, 0, False)]},
        {"adverts": [(0, 1, 1.0, 1.0, 0.0, 0, False)]},
        {"ranks": [(0, 0, 2**62)]},
    ],
)
def test_values_out_of_range_are_malformed(message):
    with pytest.raises(Rejected, match="malformed"):
        Decoder(4, 4).decode(*encode(Message.of(**message)))


@given(st.integers(0, 10), st.integers(0, 3), st.binary(max_size=60))
def test_a_body_is_taken_whole_or_refused(kind, count, rest):
    body = struct.pack("!BH", kind, count) + rest
    try:
        message = Decoder(2**16, 2**16).decode(body)
    except Rejected:
        return
    assert len(message[kind - 1]) == count


@pytest.mark.parametrize("ends", [(0, 0), named_ends("A", "B")])
def test_an_agent_never_believes_its_own_datagrams(ends):
    session = Session(b"k" * 16, b"IGP2", *ends)
    with pytest.raises(Rejected):
        session.open(session.seal(b"hello"))


def test_a_datagram_for_one_neighbour_is_refused_by_another():
    sender, other = (Session(b"k" * 16, b"IGP2", *named_ends(*ends)) for ends in ("AB", "CA"))
    with pytest.raises(Rejected, match="topology"):
        other.open(sender.seal(b"hello"))
