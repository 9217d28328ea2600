"""`make check-tables` compares the bytes. This checks the numbers by another route."""

import numpy as np

import oracle
from design.direct import assert_degree, wce
from support import ROOT, read_rows

TABLES = ROOT / "tables"


def test_each_table_verifies_and_has_the_error_in_the_index(gkq):
    index = read_rows(TABLES / "index.csv")
    assert {TABLES / row["file"] for row in index} == set(TABLES.glob("*/*.txt"))
    for row in (row for row in index if int(row["n"]) <= 20):
        path = str(TABLES / row["file"])
        assert gkq(["verify", "--table", path]).row["verdict"] == "holds"
        found = gkq(["wce", "--table", path, "-l", row["lengthscale"]]).row["wce"]
        assert oracle.error(found, row["wce"]) < (1e-5 if row["rule"] == "design" else 1e-9)


def test_each_design_has_its_degree_and_the_error_in_the_index():
    rows = [row for row in read_rows(TABLES / "index.csv") if row["rule"] == "design"]
    assert len({row["file"] for row in rows}) == 30
    for row in (row for row in rows if float(row["wce"]) > 1e-5):  # which float64 can see
        table = np.loadtxt(TABLES / row["file"])
        nodes, weights = table[:, :-1], table[:, -1]
        assert weights.min() > 0
        assert_degree(nodes, weights, 3)
        assert oracle.error(wce(nodes, weights, float(row["lengthscale"])), row["wce"]) < 2e-5


def test_the_catalogue_is_small():
    assert sum(path.stat().st_size for path in TABLES.rglob("*.*")) < 3 * 10**6
