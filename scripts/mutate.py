"""Break a sign or a weight in a copy of the operators or the physics, and see a test fail.

The mutants are in ``mutants.toml``, and arguments choose among them by name. Run it in the
environment of ``scripts/test``. Their tests are first run as they are, which shows that they pass
and fills the cache of kernels. A copy then compiles only those whose source imports its mutant.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
MUTANTS = tomllib.loads(Path(__file__).with_name("mutants.toml").read_text(encoding="utf-8"))


def test_of(mutant: dict[str, str]) -> str:
    """The pytest name of the test that should fail, which may be a quick verification case."""
    if case := mutant.get("case"):
        return f"tests/stuhne/verification/test_cases.py::test_the_quick_case_holds[{case}]"
    return f"tests/stuhne/{mutant['test']}"


def pytest(checkout: Path, *tests: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-x", "--tb=line", "-p", "no:cacheprovider", *tests],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout), "COLUMNS": "400"},
        capture_output=True,
        text=True,
    )


def is_caught(mutant: dict[str, str]) -> bool:
    """Whether its test fails by an assertion. A crash shows nothing about the test."""
    with tempfile.TemporaryDirectory() as folder:
        skipped = shutil.ignore_patterns(".*", "results", "docs")
        copy = shutil.copytree(CHECKOUT, Path(folder, "copy"), ignore=skipped)
        path, text = copy / "stuhne" / mutant["file"], mutant["text"]
        source = path.read_text(encoding="utf-8")
        if source.count(text) != 1:
            sys.exit(f"{mutant['file']} holds {text!r} {source.count(text)} times, not once.")
        path.write_text(source.replace(text, mutant["becomes"]), encoding="utf-8")
        result = pytest(copy, test_of(mutant))
    asserted = " - assert" in result.stdout or " - AssertionError" in result.stdout
    return result.returncode == 1 and asserted and ("MISS" in result.stdout or "case" not in mutant)


if __name__ == "__main__":
    names, survivors = sys.argv[1:] or list(MUTANTS), []
    if unknown := set(names) - MUTANTS.keys():
        sys.exit(f"There is no {', '.join(sorted(unknown))}. Choose from: {', '.join(MUTANTS)}.")
    unbroken = pytest(CHECKOUT, *dict.fromkeys(test_of(MUTANTS[name]) for name in names))
    if unbroken.returncode:
        sys.exit(f"{unbroken.stdout}{unbroken.stderr}\nThe tests fail without any mutant.")
    for name in names:
        caught = is_caught(MUTANTS[name])
        print(f"{name}: {'caught' if caught else 'SURVIVED'}", flush=True)
        survivors += [] if caught else [name]
    sys.exit(f"No test fails for: {', '.join(survivors)}" if survivors else 0)
