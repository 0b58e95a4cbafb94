"""The layout, the manual and the wheel."""

import ast
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from oceans import CHECKOUT

from stuhne.cli.reference import settings_reference

PACKAGES = ["stuhne", "forcing", "meshgen", "bathymetry", "lonlat", "stuhne_base"]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/**/*.md"))]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", PACKAGES[1:])
def test_imports_point_one_way(package):
    used = {name for path in (CHECKOUT / package).rglob("*.py") for name in imports(path)}
    assert package in used
    assert not used & set(PACKAGES[: PACKAGES.index(package)])


def test_the_main_model_never_imports_a_companion():
    script = "import sys, stuhne.cli, stuhne.settings, stuhne.pictures.run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=CHECKOUT, text=True)
    assert "stuhne.simulation" in loaded
    assert "stuhne.companions" not in loaded
    naming = {
        path.relative_to(CHECKOUT / "stuhne").parts[0]
        for path in (CHECKOUT / "stuhne").rglob("*.py")
        if "stuhne.companions" in path.read_text(encoding="utf-8")
    }
    assert naming == {"cli", "companions", "verification"}


def test_the_settings_page_is_up_to_date():
    page = (CHECKOUT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert page == settings_reference(), "run: stuhne settings > docs/settings.md"


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_manuals_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        exec(example, names)
    assert names["simulation"].summary()["energy_budget_residual"] < 1e-4
    assert names["simulation"].model.state.steps > 0


def test_the_manuals_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_wheel_holds_everything_and_finds_its_data(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    skipped = shutil.ignore_patterns(".*", "__pycache__", "results", "build", "*.egg-info")
    shutil.copytree(CHECKOUT, source, ignore=skipped)
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert wheel.stat().st_size < 10e6
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    for package in PACKAGES:
        for path in (source / package).rglob("*.*"):
            assert (site / path.relative_to(source)).exists()

    script = (
        "from stuhne.settings import *; print(find_run('global-2deg'));"
        "print(read_settings('global-2deg', ['mesh.level=2']).model().grid.wet_cells)"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=site, env=environment)
    found, wet_cells = printed.decode().split("\n")[:2]
    assert found.startswith(str(site))
    assert int(wet_cells) > 3000
