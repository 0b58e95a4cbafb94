"""The table of scripts/mutate.py keeps up with the source and the tests."""

import tomllib

from oceans import CHECKOUT

from stuhne.verification import CASES

MUTANTS = tomllib.loads((CHECKOUT / "scripts" / "mutants.toml").read_text(encoding="utf-8"))
SOURCE = CHECKOUT / "stuhne"
#: These only name or list things.
WITHOUT_A_FORMULA = {"physics/kinds.py", "physics/parts.py", "physics/advection/centred.py"}


def test_every_file_of_physics_has_a_mutant():
    files = {path.relative_to(SOURCE).as_posix() for path in SOURCE.glob("physics/**/[!_]*.py")}
    mutated = {mutant["file"] for mutant in MUTANTS.values()}
    assert files - mutated == WITHOUT_A_FORMULA, "add to scripts/mutants.toml"


def test_every_mutant_changes_one_place_and_names_its_test():
    for name, mutant in MUTANTS.items():
        source = (SOURCE / mutant["file"]).read_text(encoding="utf-8")
        assert source.count(mutant["text"]) == 1, name
        assert mutant["becomes"] != mutant["text"], name
        if "case" in mutant:
            assert mutant["case"] in CASES, name
        else:
            file, test = mutant["test"].split("::")
            tests = (CHECKOUT / "tests" / "stuhne" / file).read_text(encoding="utf-8")
            assert f"def {test}(" in tests, name
