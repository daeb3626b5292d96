"""Every public name and attribute has an entry in the built API reference."""

import importlib.util
import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.test_api import interface

ROOT = Path(__file__).parents[1]
HEADING = re.compile(r'<h\d id="(truncdist[\w.]*)"')
TABLE_ROW = re.compile(r'<tr class="doc-section-item">\s*<td>\s*<code>(?:<[^>]+>)*([\w, ]+)')


def entries(site):
    """The headings of the reference, and the rows of each one's tables."""
    for page in site.glob("api/*/index.html"):
        _, *parts = HEADING.split(page.read_text(encoding="utf-8"))
        for name, text in zip(parts[::2], parts[1::2], strict=True):
            yield name
            rows = ", ".join(TABLE_ROW.findall(text))
            yield from (f"{name}.{row}" for row in rows.split(", "))


def definition(name):
    """Where a name is defined. An inherited attribute needs one entry, under any of its classes."""
    path, _, member = name.rpartition(".")
    owner = pydoc.locate(path)
    if owner is None or inspect.ismodule(owner):
        return name.removesuffix("_gen")
    bases = (owner if inspect.isclass(owner) else type(owner)).__mro__
    return next((base for base in bases if member in vars(base)), path), member


@pytest.mark.skipif(not importlib.util.find_spec("mkdocs"), reason="needs the extra docs")
def test_every_public_name_is_in_the_reference(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "-f", ".mkdocs.yml", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    documented = set(map(definition, entries(tmp_path)))
    public = [re.split("[( ]", line)[0] for line in interface()]
    public = [name for name in public if not inspect.ismodule(pydoc.locate(name))]
    assert [name for name in public if definition(name) not in documented] == []
