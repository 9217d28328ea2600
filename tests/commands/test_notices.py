"""What users are told, so that they do not misread a right number."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import oracle
from gkq_cli import GkqWarning, kernel_rule, make_grid, make_rule
from gkq_cli.commands.output.terminal import rich_table
from gkq_cli.core.rules.registry import RULES
from gkq_cli.sweeps import cases


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("tensor --tol 1e-2 --dim 20 -l 1", "gkq design"),
        ("weights -n 20 -l 1 --mean 1000 --std 10", "--rule sgh-kernel --degree 1"),
        ("weights -n 5 -l 1 --digits 30 --rule gh-kernel", "; --degree 1"),
        ("tensor --dim 3 --sparse 3 -l 1", "gkq design"),
        ("tensor -n 5x5 --rule gh --min-weight 0.01", "Lower --min-weight"),
        ("weights --at x.csv -l 1", "--degree 0"),
    ],
)
def test_a_sum_that_misses_1_is_stated_once_with_a_remedy(gkq, command, remedy):
    Path("x.csv").write_text("x\n0\n1\n")
    result = gkq(command)
    (said,) = re.findall(r"sum to (\S+), not 1", result.err)
    assert float(said) == pytest.approx(sum(map(float, result.column("w"))), rel=1e-5)
    assert remedy in result.err
    assert said in gkq(f"{command} --format table").err


@pytest.mark.parametrize(
    "command",
    [
        "weights -n 10 -l 1",
        "weights -n 3 -l 0.3 --rule sgh-kernel --degree 0",
        "nodes -n 3 -l 0.3",
        "tensor -n 3 --dim 3 --rule gh --convention physicists",
    ],
)
def test_a_sum_near_1_needs_no_notice(gkq, command):
    assert gkq(command).err == ""


def test_a_sweep_has_one_notice_and_a_tiny_sum_is_no_zero(gkq):
    err = gkq("weights -n 1:12 -l 1 -o {n}.csv").err
    missing = sum(abs(sum(oracle.sgh(n, 1)[1]) - 1) > 1e-4 for n in range(1, 13))
    assert (err.count("sum to"), f"In {missing} tables" in err) == (1, True)
    assert f"{float(oracle.sgh(1, 1)[1][0]):.6}" in err
    assert "less than 1e-300" in gkq("tensor -n 1 --dim 900 -l 0.01").err


def test_python_warns_where_the_sum_matters():
    with warnings.catch_warnings(action="error"):
        rule = make_rule(20, 1, mean=1000, std=10)
        make_rule(30, 1).integrate(np.cos)
    with pytest.warns(GkqWarning, match='0.943.*rule="sgh-kernel" degree=1') as caught:
        rule.integrate(lambda x: x)
    assert caught[0].filename == __file__
    with pytest.warns(GkqWarning, match="make_design"):
        make_grid([3, 3], 1).transform([0, 0], np.eye(2)).integrate(lambda x, y: x)


def test_huge_weights_at_given_nodes_are_pointed_out(gkq):
    nodes = np.random.default_rng(0).normal(size=15)
    np.savetxt("x.txt", nodes)
    result = gkq("weights --at x.txt -l 1")
    said = float(re.search(r"Σ\|w\| is (\S+),", result.err)[1])
    assert said == pytest.approx(sum(abs(float(w)) for w in result.column("w")), rel=1e-2)
    with pytest.warns(GkqWarning, match="use estimate"):
        kernel_rule(nodes, 1)


def test_the_way_on_is_shown(gkq):
    err = gkq("weights -n 10", 2).err
    assert all(word in err for word in ("distance", "--rule gh", "genz-keister", "gkq design"))
    for command in ("weights --dim 2", "nodes -n 3 -l 1 --sparse 2", "weights -n 3x3 -l 1"):
        assert re.search("gkq tensor.*gkq design", gkq(command, 2).err)
    lines = gkq("weights --help").out.splitlines()
    for name, kind in RULES.items():
        assert any(line.split()[:1] == [name] and kind.summary in line for line in lines)
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize("d", [2, 3, 5, 12])
def test_a_narrow_terminal_splits_no_number(gkq, monkeypatch, d):
    monkeypatch.setenv("COLUMNS", "80")
    header, *rows = (
        line.split(",") for line in gkq(f"tensor --dim {d} --sparse 2 -l 1").out.split()
    )
    text = re.sub(
        "\x1b.*?m", "", rich_table(header, rows, None, None, True, stacking=True).decode()
    )
    assert [word for word in text.split() if "─" not in word] == [
        *header,
        *(x for row in rows for x in row),
    ]
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("command", ["wce", "verify"])
def test_a_limit_that_the_options_decide_costs_no_work(gkq, monkeypatch, command):
    monkeypatch.setattr(cases.WceCase, "rows", None)
    monkeypatch.setattr(cases.RuleCase, "rows", None)
    result = gkq(f"{command} --rule sgh-kernel -n 5,1000 -l 1 --terms 5000", 2)
    assert (result.out, result.err.count("Error"), "Mercer terms" in result.err) == ("", 1, True)
