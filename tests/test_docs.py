"""Every code block of the README and the manual, every docstring example, and every script."""

import doctest
import importlib
import pkgutil
import re
import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import truncdist

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
MODULES = [module.name for module in pkgutil.walk_packages(truncdist.__path__, "truncdist.")]
STUDIES = ["truncated_gpd", "truncated_pareto", "extended_pareto", "random_truncation"]

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    namespace = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        # .ci/run executes the README's shell commands. Text blocks show output.
        assert language in ("python", "text") or (language, page.name) == ("sh", "README.md")
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("quickstart.py", "100-year level"),
        ("studies/real_data.py --samples 2 --halves tuning --only cut", "**average**"),
        ("truncated_gpd.py", "endpoint"),
        ("truncated_pareto.py", "endpoint"),
        ("extended_pareto.py", "xi"),
        ("random_truncation.py", "corrected for truncation"),
        ("gumbel_endpoint.py", "endpoint"),
        *((f"studies/{name}.py --samples 8", "| ---") for name in [*STUDIES, "gumbel_endpoint"]),
        ("studies/return_periods.py --samples 2", "| claims, three deductibles |"),
        ("studies/raw_data.py --samples 3 --halves tuning --only published", "geometric mean"),
        ("studies/interval_coverage.py --samples 8 --only truncated_pareto", "| Burr |"),
    ],
)
def test_script(command, expected, monkeypatch, capsys):
    name, *arguments = command.split()
    script = ROOT / "examples" / name
    monkeypatch.setattr(sys, "argv", [str(script), *arguments])
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    assert expected in capsys.readouterr().out
