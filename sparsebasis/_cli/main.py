"""The entry point: every failure becomes one line on standard error."""

import os
import sys
import threading
from collections.abc import Sequence

from sparsebasis._cli.parser import build_parser
from sparsebasis._cli.terminal import printable


def _fail(message: str, status: int) -> int:
    print(f"sparsebasis: {printable(' '.join(message.split()))}", file=sys.stderr, flush=True)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    try:
        from sparsebasis._cli.dispatch import dispatch

        dispatch(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        _fail("interrupted", 130)
        if any(thread.name == "sparsebasis" for thread in threading.enumerate()):
            os._exit(130)  # an orderly shutdown would wait for the running job
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 141
    except OSError as error:
        return _fail(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}", 1)
    except (ValueError, TypeError, OverflowError, MemoryError, ImportError) as error:
        return _fail(f"error: {str(error) or 'out of memory'}", 1)
    except Exception as error:
        return _fail(f"internal error: {type(error).__name__}: {error}", 70)
    return 0
