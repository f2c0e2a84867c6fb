"""The Python examples of every page run, in order within the page."""

import importlib
import os
import pkgutil
import re
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest

import sfftkit
from sfftkit import registry

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("plugins/*/*.md")),
]
EXAMPLE = re.compile(r"^(<!-- not run -->\s*)?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Pages that need a package that is no dependency, which `make test` installs.
NEEDS = {
    "seasons.md": "statsmodels",
    "bricks.md": "skimage",
    "gaps.md": "sfftkit_basis_pursuit",
    "sfftkit-basis-pursuit": "sfftkit_basis_pursuit",
    "sfftkit-papers": "sfftkit_papers",
    "sfftkit-example": "sfftkit_example",
}


def examples(page):
    """Each padded with blank lines, so that a traceback gives the line in the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, match.start(2)) + match[2]
        for match in EXAMPLE.finditer(text)
        if not match[1]
    ]


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    for part in NEEDS.keys() & set(page.relative_to(ROOT).parts):
        pytest.importorskip(NEEDS[part])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    for kind in registry.KINDS:
        sfftkit.list_components(kind)  # the built-in ones register on first use
        monkeypatch.setitem(registry.registered, kind, dict(registry.registered[kind]))
    module = ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for source in examples(page):
        exec(compile(source, page, "exec"), vars(module))
    if page.parent.name == "examples":
        picture = page.with_suffix(".png")
        assert f"]({picture.name})" in page.read_text("utf-8") and Path(picture.name).exists()
        if os.environ.get("SFFTKIT_KEEP_PICTURES"):
            shutil.copy(picture.name, picture)


def test_the_readme_has_an_example():
    assert examples(ROOT / "README.md")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    """The site's build checks docs/ alone."""
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)[^)\s]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    public = set(sfftkit.__all__)
    for found in pkgutil.iter_modules(sfftkit.__path__):
        if not found.name.startswith("_") and found.name != "cli":
            public |= set(importlib.import_module(f"sfftkit.{found.name}").__all__)
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert public - set(re.findall(r"\bsfftkit\.(?:\w+\.)?(\w+)", reference)) == set()


def test_the_index_and_the_menu_have_every_page():
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    menu = (ROOT / "mkdocs.yml").read_text(encoding="utf-8")
    pages = [page.name for page in ROOT.glob("docs/**/*.md") if page.stem != "index"]
    assert [name for name in pages if name not in index or name not in menu] == []
