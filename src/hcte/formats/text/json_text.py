"""JSON, within the limits."""

import json
import re
from typing import Any

import numpy as np

from hcte.formats.text.decoding import at_line
from hcte.model import limits
from hcte.model.errors import InputError

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def check_size(text: str) -> None:
    codes = np.frombuffer(_STRING.sub("", text).encode(), np.uint8)
    # The bit turns square brackets into curly ones.
    brackets = codes[np.isin(codes, list(b"[]{}"))] | 0x20
    limits.check(len(brackets) // 2 + int((codes == ord(",")).sum()), limits.VALUES, "values")
    limits.check_nesting(int(np.where(brackets == ord("{"), 1, -1).cumsum().max(initial=0)))


def parse_json(text: str) -> Any:
    check_size(text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"broken JSON ({error.msg.removesuffix(' at')}). Check whether it is truncated."
        raise at_line(error.lineno, cause) from None
    except ValueError:
        raise InputError("a number has thousands of digits. Correct it.") from None
