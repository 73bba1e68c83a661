"""Run a command: check where its results will go, compute, write, print."""

import contextlib
import importlib.util
import json
import logging
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from sparsebasis._cli.commands import COMMANDS
from sparsebasis._cli.parser import MATRIX_SUFFIXES, PICTURE_SUFFIXES, VectorFile
from sparsebasis._cli.report import Report
from sparsebasis._cli.terminal import printable
from sparsebasis._core.control import run
from sparsebasis._core.files import can_write_in, replacing
from sparsebasis._core.jit import Array
from sparsebasis._core.log import LOGGER
from sparsebasis._core.pipeline import telling_at_once
from sparsebasis._io.writer import write_matrix, write_table


@contextlib.contextmanager
def _steps_shown(verbose: bool) -> Iterator[None]:
    handler, level = logging.StreamHandler(), LOGGER.level
    handler.setFormatter(logging.Formatter("sparsebasis: %(message)s"))
    if verbose:
        LOGGER.addHandler(handler)
        LOGGER.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


def _suffix(path: Path, allowed: tuple[str, ...]) -> str:
    for suffix in allowed:
        if path.name.lower().endswith(suffix):
            return suffix
    raise ValueError(f"{path}: the name must end in one of {', '.join(allowed)}")


def _check_target(path: Path, allowed: tuple[str, ...], options: Namespace) -> None:
    """Before the work, so that none is wasted."""
    _suffix(path, allowed)
    folder = path.resolve().parent
    if not can_write_in(folder):
        raise ValueError(f"{path}: its folder does not exist or cannot be written")
    if path.exists() and not path.is_file():
        raise ValueError(f"{path}: it exists and is not a regular file")
    for name, source in vars(options).items():
        source = source.path if isinstance(source, VectorFile) else source
        is_input = isinstance(source, Path) and name not in ("output", "plot")
        if is_input and source.exists() and path.exists() and path.samefile(source):
            raise ValueError(f"{path}: it is an input, and would be overwritten; choose another name")


def _in_flags(message: str) -> str:
    """The library's advice, in the command line's words."""
    message = message.replace("equilibrate=True", "--equilibrate").replace("An rtol", "An --rtol")
    message = message.replace("verify=False", "--no-verify").replace("so columns needs", "so --basic needs")
    message = message.replace("sparsebasis.exact", "--exact (of rank, basis, null and solve)")
    message = re.sub(r"(?<![\w/.-])b_([ar]tol)(?= )", r"--b-\1", message)
    message = re.sub(r"\b(size|method)='(\w+)'", r"--\1 \2", message).replace("symmetric=True", "--symmetric")
    message = re.sub(
        r"(?<![\w/.-])(row|col)_(capacity|minimum)\b",
        r"--\1-\2",
        message.replace("perfect=False", "dropping --perfect"),
    )
    message = re.sub(r"turn off the option (\w+)", r"set the option no_\1", message)
    return re.sub(r"the option (\w+)", lambda found: "--" + found[1].replace("_", "-"), message)


@contextlib.contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # among libraries; some are of both kinds
        try:
            yield messages
        except ValueError as error:
            raise ValueError(_in_flags(str(error))) from None
        finally:  # a doubt about a file may explain an error
            messages += dict.fromkeys(_in_flags(str(warning.message)) for warning in caught)
            for message in messages:
                print(f"sparsebasis: warning: {printable(message)}", file=sys.stderr)


def _counted_from(base: int, arrays: dict[str, Array]) -> dict[str, Array]:
    """Names and values pass."""
    return {name: array if array.dtype.kind in "Ofc" else array + base for name, array in arrays.items()}


def _as_json(report: Report, base: int, cautions: list[str]) -> str:
    return json.dumps(
        {**report.facts, "index_base": base, "warnings": cautions, **_counted_from(base, report.indices)},
        default=lambda array: array.tolist(),
    )


def _save(report: Report, options: Namespace, cautions: list[str]) -> None:
    suffix = _suffix(options.output, options.suffixes)
    with replacing(options.output) as stream:
        if suffix == ".json":
            stream.write(_as_json(report, options.base, cautions).encode() + b"\n")
        elif suffix in MATRIX_SUFFIXES:
            write_matrix(stream, suffix, report.matrix())
        else:
            write_table(stream, suffix, _counted_from(options.base, report.table))


def _draw(report: Report, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 7), dpi=130, layout="constrained")
    report.draw(figure.add_subplot())
    with replacing(path) as stream:
        figure.savefig(stream, format=_suffix(path, PICTURE_SUFFIXES)[1:], bbox_inches="tight")


def dispatch(options: Namespace) -> None:
    if options.command == "warmup":
        from sparsebasis._cli.warmup import warm_up

        print(run(warm_up, brief=False, progress=False))
        return
    for path, allowed in (options.output, options.suffixes), (options.plot, PICTURE_SUFFIXES):
        if path:
            _check_target(path, allowed, options)
    if options.plot and not importlib.util.find_spec("matplotlib"):
        raise ImportError("--plot needs Matplotlib: pip install matplotlib")
    if options.progress is None:
        options.progress = sys.stderr.isatty() and not options.verbose
    with telling_at_once(), _steps_shown(options.verbose), _collected_warnings() as cautions:
        report = run(lambda _: COMMANDS[options.command](options), brief=False, progress=False)
    if options.output:
        _save(report, options, cautions)
    if options.plot:
        with _collected_warnings():  # as of a letter that the font lacks
            _draw(report, options.plot)
    written = [f"Wrote {path}" for path in (options.output, options.plot) if path]
    counting = [f"Indices count from {options.base}."] if report.indices else []
    print(
        _as_json(report, options.base, cautions)
        if options.json
        else "\n".join(map(printable, [*report.lines, *counting, *written]))
    )
