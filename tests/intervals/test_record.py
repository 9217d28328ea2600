"""tables/conjecture.csv."""

from support import ROOT, read_rows

EXACT = "verify positivity --rule sgh-kernel"


def test_the_shipped_record_is_the_stated_region_and_matches_fresh_cases(gkq):
    runs = read_rows(ROOT / "tables" / "conjecture.csv")
    following = 1
    for run in runs:
        first, last = (run["n"].split(":") * 2)[:2]
        assert (int(first), run["verdict"]) == (following, "holds")
        assert run["lengthscale"] == ("0..inf" if float(last) <= 200 else "0.2..inf")
        following = float(last) + 1
        sizes = run["n"] if last == "inf" else last if run["lower_bound"] else first
        fresh = gkq(f"{EXACT} -n {sizes} -l {run['lengthscale']}").row
        assert (fresh["value"], fresh["detail"].split(";")[0]) == (run["lower_bound"], run["proof"])
    assert following == float("inf")
