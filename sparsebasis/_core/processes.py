"""Other Python processes, which see the modules that we see."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

POLL_SECONDS = 0.05  # between two looks at the stop flag


def can_start_python() -> bool:
    """In a frozen program, `sys.executable` is that program."""
    return bool(sys.executable) and not getattr(sys, "frozen", False)


@contextlib.contextmanager
def python_process(program: str, stdin: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """Its output is piped, its errors are not shown, and it is killed at the end."""
    command = [sys.executable, "-P", "-c", program]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    streams = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **streams, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()
