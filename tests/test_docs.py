"""Every example runs: in docstrings, in the manual and in examples/."""

import doctest
import inspect
import operator
import re
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._cli.main import main

pytestmark = pytest.mark.whole_program

matplotlib.use("Agg")
ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = [
    getattr(module, name)
    for module in (sb, sb.distributed, sb.exact, sb.gallery, sb.plot)
    for name in module.__all__
]


def run_examples(text, name):
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    assert doctest.DocTestRunner().run(test).failed == 0
    return len(test.examples)


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_docstrings(item):
    count = run_examples(item.__doc__, item.__name__)
    if inspect.isfunction(item):
        assert count
        listed = item.__doc__.split("Parameters\n")[1].split("Returns\n")[0]
        assert set(inspect.signature(item).parameters) <= set(re.findall(r"\w+", listed))


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT / "docs/reference/index.rst").read_text(), re.MULTILINE)
    assert Counter(operator.attrgetter(*listed)(sb)) == Counter(PUBLIC)


def test_the_changelog_starts_with_this_version():
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == sb.__version__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    run_examples(text.replace("```", ""), page.name)
    assert "```python" not in text  # only pycon blocks are run
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()
    scipy.io.mmwrite("matrix.mtx", sb.gallery.transport(3, 4))
    scipy.io.mmwrite("graph.mtx", sp.eye_array(7, k=1))
    for name in "b.txt", "weights.csv":
        np.savetxt(name, np.arange(7))
    for line in re.findall(r"^(?:sparsebasis|\./run) (?!test|docs|warmup)([^#\n]+)", text, re.MULTILINE):
        assert main(shlex.split(line)) == 0


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_scripts(script):
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout
