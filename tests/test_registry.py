"""Plug-ins are found through entry points, and a broken one harms nothing else."""

import json
import sys

import numpy as np
import pytest

from sfftkit import GeneralSFFT, list_components, registry, sfft
from sfftkit.cli import main
from sfftkit.estimators import DirectEstimator
from sfftkit.filters import KaiserFilter

SOUND = """
from sfftkit.filters import Filter, KaiserFilter
class Mine(KaiserFilter):
    "A filter of my own."
class Needy(KaiserFilter):
    def __init__(self, width): ...
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a distribution as pip would, and forgets it after the test."""
    for kind in registry.KINDS:
        monkeypatch.setitem(registry.registered, kind, dict(registry.registered[kind]))
    packages = []

    def lay_out(package, source, entries, group="sfftkit.filters"):
        folder = tmp_path / package / f"{package}-1.0.dist-info"
        folder.mkdir(parents=True)
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(f"[{group}]\n{entries}\n")
        (folder.parent / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(folder.parent)
        packages.append(package)

    yield lay_out
    for package in packages:
        sys.modules.pop(package, None)


def test_a_plug_in_works_by_name_and_loads_alone(install):
    install("sound", SOUND, "mine = sound:Mine")
    install("other", SOUND, "theirs = other:Mine")
    transform = GeneralSFFT(1, filter="mine", dense="never").fit(np.ones((1, 100_003)))
    assert type(transform.filter_).__module__ == "sound" and "other" not in sys.modules
    assert transform.recover(np.ones(100_003)).indices.tolist() == [0]
    with pytest.raises(ValueError, match=r"unknown filter 'nope'.*kaiser.*mine.*theirs"):
        registry.get_component("filter", "nope")


def test_built_in_names_search_no_packages(monkeypatch):
    monkeypatch.setattr(registry, "entry_points", lambda **_: pytest.fail("searched"))
    assert sfft(np.ones(70_001), 1, dense="never", random_state=7).converged


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("import not_installed_at_all", "Mine", "ModuleNotFoundError"),
        ("def (", "Mine", "SyntaxError"),
        ("raise SystemExit(1)", "Mine", "SystemExit"),
        (SOUND, "Missing", "AttributeError"),
        (SOUND, "Filter", "abstract"),
        (SOUND, "Needy", "width"),
        ("Mine = 3", "Mine", "not a subclass"),
        ("from sfftkit.locators import PronyLocator as Mine", "Mine", "not a subclass"),
    ],
)
def test_a_broken_plug_in_warns_and_breaks_nothing_else(install, source, target, cause):
    install("broken", source, f"bad = broken:{target}")
    install("sound", SOUND, "mine = sound:Mine")
    with pytest.warns(UserWarning, match=f"'bad' of broken.*{cause}"):
        names = list_components("filter")
    assert "bad" not in names and {"kaiser", "mine"} <= set(names)
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="'bad' failed to load"):
        registry.get_component("filter", "bad")


def test_malformed_metadata_leaves_the_built_in_components(install):
    install("garbled", "", "no equals sign", group="console_scripts")
    with pytest.warns(UserWarning, match="could not search"):
        assert "kaiser" in list_components("filter")


def test_a_plug_in_cannot_take_a_built_in_name(install):
    install("greedy", SOUND, "kaiser = greedy:Mine")
    with pytest.warns(UserWarning, match="is taken"):
        list_components("filter")
    assert type(registry.get_component("filter", "kaiser")) is KaiserFilter
    assert "kaiser" not in registry.providers("filter")


def test_register(install):
    @registry.register("mine")
    class Mine(DirectEstimator): ...

    assert type(registry.get_component("estimator", "mine")) is Mine
    with pytest.raises(TypeError, match="takes a name"):
        registry.register(Mine)
    with pytest.raises(TypeError, match="not a subclass"):
        registry.register("mine")(int)


def test_the_command(install, capsys):
    install("sound", SOUND, "mine = sound:Mine\nbad = sound:Missing")
    assert main(["components"]) == 0
    out, err = capsys.readouterr()
    rows = {tuple(row[:2]): row[3:] for row in (line.split(None, 4) for line in out.splitlines())}
    assert rows["filter", "mine"] == ["sound", "A filter of my own."]
    assert rows["locator", "prony"][0] == "sfftkit"
    assert err.count("\n") == 1 and "'bad'" in err
    assert main(["components", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)) == len(rows) - 1
