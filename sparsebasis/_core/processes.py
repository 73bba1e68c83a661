"""Other Python processes, which see the modules that we see."""

import contextlib
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

POLL_SECONDS = 0.05  # between two looks at the stop flag
_PYTHON = re.compile(r"python[\d.]*[dtw]*(\.exe)?", re.IGNORECASE)


def _interpreter() -> str | None:
    """In a frozen program, or one that embeds Python, `sys.executable` is that program."""
    if getattr(sys, "frozen", False):
        return None
    if _PYTHON.fullmatch(os.path.basename(sys.executable or "")):
        return sys.executable
    name = "python.exe" if os.name == "nt" else "bin/python{}.{}".format(*sys.version_info)
    installed = (os.path.join(prefix, name) for prefix in (sys.exec_prefix, sys.base_exec_prefix))
    return next(filter(os.path.isfile, installed), None)


def can_start_python() -> bool:
    return _interpreter() is not None


@contextlib.contextmanager
def python_process(program: str, stdin: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """Its output is piped, its errors are not shown, and it is killed at the end."""
    command = [_interpreter() or "", "-P", "-c", program]
    searched = [os.path.abspath(each) for each in sys.path if isinstance(each, str)]  # imports skip the rest
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(searched)}
    streams = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **streams, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()
