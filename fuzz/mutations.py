"""Blind mutations, for running the targets without atheris."""

from __future__ import annotations

import random
import re

_WORDS = [
    *(bytes([byte]) for byte in b'\t\n\r ,;:|/"#*+-.<>@\0\xff'),
    *(b"", b"0", b"-1", b"1e99", b"nan", b"9" * 19, b"9" * 5000, b"\xff\xff\xff\x7f"),
    *(digit.encode() for digit in "\xb2\u0663"),
]


def mutated(data: bytes, rng: random.Random) -> bytes:
    """With one to three bytes, words or stretches replaced, added, repeated or cut."""
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end, word = start + rng.randrange(40), rng.choice(_WORDS)
        field = rng.choice([found.span() for found in re.finditer(rb"\w+", data)] or [(0, 0)])
        start, end, new = rng.choice(
            [
                (start, start + 1, rng.randbytes(1)),
                (start, start + len(word), word),
                (start, start, word),
                (*field, word),
                (start, start, data[start:end]),
                (start, end, b""),
                (start, start, rng.randbytes(4)),
            ]
        )
        data = data[:start] + new + data[end:]
    return data
