"""`make mutants` is slow, so this keeps its list from going stale between runs."""

from pathlib import Path

from rigour.mutants import listed, places
from support import ROOT


def test_each_change_has_one_place_and_tests_that_exist():
    for mutant in listed():
        found = places(mutant.old, ROOT)
        assert len(found) == 1, f"Update `old` of {mutant.name} in mutants.toml: it is in {found}"
        assert mutant.new != mutant.old
        assert mutant.tests
        for test in mutant.tests:
            file, name = test.split("::")
            assert f"def {name}(" in Path(ROOT, "tests", file).read_text("utf-8"), mutant.name
