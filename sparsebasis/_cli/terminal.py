"""Text from files, on its way to a terminal."""

import sys


def printable(text: str) -> str:
    """With control codes, and letters that the terminal lacks, spelled as Python would."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
