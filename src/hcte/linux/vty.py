"""Asks one of FRR's daemons, over the socket that its own shell uses."""

import socket
from pathlib import Path

from hcte.model.limits import FILE_BYTES

_TIMEOUT_S = 5
# An answer ends in three zero bytes and a status.
_END = b"\0\0\0"


def ask(folder: Path, daemon: str, *commands: str) -> str:
    """Return the answers to these commands, joined.

    A daemon that is gone or refuses raises OSError.
    """
    with socket.socket(socket.AF_UNIX) as vty:
        vty.settimeout(_TIMEOUT_S)
        vty.connect(str(folder / f"{daemon}.vty"))
        return "".join(_answer(vty, daemon, command) for command in commands)


def _answer(vty: socket.socket, daemon: str, command: str) -> str:
    vty.sendall(command.encode() + b"\0")
    answer = bytearray()
    while answer[-4:-1] != _END:
        if not (part := vty.recv(2**16)) or len(answer) > FILE_BYTES:
            raise OSError(f"{daemon} broke off its answer to `{command}`")
        answer += part
    text = answer[:-4].decode(errors="replace")
    if answer[-1]:
        raise OSError(f"{daemon} refused `{command}`: {text.strip()[:200]}")
    return text
