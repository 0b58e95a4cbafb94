"""A user's files and folders that have the name of one of the project's packages."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from oceans import CHECKOUT

PACKAGES = ["forcing", "meshgen", "bathymetry", "lonlat", "stuhne_base"]

# What setuptools installs for an editable project by default: a finder after the path finder.
FINDER_LAST = f"""
import sys
from importlib.machinery import PathFinder
from pathlib import Path

class Finder:
    def find_spec(name, path=None, target=None):
        if name in {["stuhne", *PACKAGES]}:
            return PathFinder.find_spec(name, [{str(CHECKOUT)!r}])

sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path({str(CHECKOUT)!r})]
sys.meta_path.append(Finder)
"""


def python(folder, *arguments, path=(CHECKOUT,)):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_folders_of_data_are_harmless_even_once_imported(tmp_path):
    for name in PACKAGES:
        (tmp_path / name).mkdir()
    (tmp_path / "meshgen" / "mesh.py").touch()
    script = f"""{FINDER_LAST}
import forcing, meshgen.mesh
assert forcing.__file__ is None
import stuhne
assert len(stuhne.icosahedral_mesh(1)) == 80
for name in {PACKAGES}:
    print(sys.modules[name].__file__)
"""
    ended = python(tmp_path, "-c", script)
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.splitlines() == [str(CHECKOUT / name / "__init__.py") for name in PACKAGES]


@pytest.mark.parametrize("name", PACKAGES)
@pytest.mark.parametrize("file, what", [("{}.py", "it"), ("{}/__init__.py", "its folder")])
def test_a_users_module_is_named_in_one_line_and_never_run(tmp_path, name, file, what):
    file = tmp_path / file.format(name)
    file.parent.mkdir(exist_ok=True)
    file.write_text("print('run')")
    ended = python(tmp_path, "-m", "stuhne", "run", "global-2deg")
    assert (ended.returncode, ended.stdout) == (2, "")
    assert ended.stderr == (
        f"Error: {file} hides the package '{name}', which is part of stuhne. Rename {what}.\n"
    )


def test_the_installed_command_says_the_same(tmp_path):
    (tmp_path / "forcing.py").touch()
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "stuhne").write_text("from stuhne.cli import main; main()")
    ended = python(tmp_path, "bin/stuhne", "--help", path=[tmp_path, CHECKOUT])
    assert ended.returncode == 2
    (line,) = ended.stderr.splitlines()
    assert line.startswith(f"Error: {tmp_path / 'forcing.py'} hides")


@pytest.mark.parametrize("before", ["", "import forcing", FINDER_LAST], ids=["", "used", "finder"])
@pytest.mark.parametrize("start", [["study/__init__.py"], ["-m", "study.part", "stuhne"]])
def test_a_script_gets_an_import_error(tmp_path, before, start):
    (tmp_path / "study").mkdir()
    file = tmp_path / ("forcing.py" if "-m" in start else "study/forcing.py")
    file.touch()
    (tmp_path / "study" / "part.py").touch()
    (tmp_path / "study" / "__init__.py").write_text(
        f"{before}\ntry:\n    import stuhne\nexcept ImportError as error:\n    print(error)"
    )
    ended = python(tmp_path, *start)
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.startswith(f"{file} hides the package 'forcing'")


def test_an_editable_install_puts_the_checkout_on_the_path(tmp_path):
    """There it wins over a plain folder called stuhne, where no guard could run."""
    source = tmp_path / "stuhne"
    skipped = shutil.ignore_patterns(".*", "__pycache__", "results", "build", "*.egg-info", "data")
    shutil.copytree(CHECKOUT, source, ignore=skipped)
    build = "from setuptools.build_meta import build_editable; build_editable('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    script = (
        "import site, importlib.util; site.addsitedir('site');"
        "print(importlib.util.find_spec('stuhne').origin)"
    )
    found = python(tmp_path, "-S", "-c", script, path=[]).stdout.strip()
    assert found == str(source / "stuhne" / "__init__.py")
