"""The notice of long work. No test here reads a real clock for it, or does the long work."""

import os
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gkq_cli import make_rule
from gkq_cli.commands.output import terminal
from gkq_cli.commands.output.forecast import Forecast, roughly
from gkq_cli.core import duration, progress
from gkq_cli.core.rules.registry import RULES

NOTICE = "This will take roughly"


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def heard():
    """A clock to move, and each notice with the seconds after which it came."""
    clock, notes = Clock(), []
    progress.listen(Forecast(lambda note: notes.append((clock.now - 1000, note)), clock))
    yield clock, notes
    progress.listen()


def loop(clock, count, each, steady=True):
    for _ in progress.track(range(count), "Working", steady):
        clock.now += each


def test_a_long_loop_is_announced_once_after_two_seconds(heard):
    clock, notes = heard
    loop(clock, 1200, 0.25)
    loop(clock, 1200, 0.25)
    progress.expect(lambda: 9000)
    assert notes == [(2, f"{NOTICE} 5 minutes.")]


@pytest.mark.parametrize(("count", "steady"), [(112, True), (1000, False)])
def test_a_short_loop_or_one_that_may_end_early_is_not(heard, count, steady):
    clock, notes = heard
    loop(clock, count, 0.25, steady)
    assert notes == []


def test_a_guess_that_fails_leaves_it_to_the_pace(heard):
    clock, notes = heard
    progress.expect(lambda: 10.0**400)
    loop(clock, 240, 0.25)
    assert notes == [(2, f"{NOTICE} a minute.")]


def test_stages_add_up_but_a_wait_for_input_does_not(heard):
    clock, notes = heard
    clock.now += 500
    loop(clock, 80, 0.25)
    assert notes == []
    progress.expect(lambda: 20)
    assert notes == [(520, f"{NOTICE} half a minute more.")]


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (31, "half a minute"),
        (70, "a minute"),
        (100, "2 minutes"),
        (1380, "20 minutes"),
        (9500, "3 hours"),
        (1e9, "10,000 days"),
    ],
)
def test_an_estimate_has_one_figure(seconds, words):
    assert roughly(seconds) == words


@given(st.integers(0, 2**32), st.integers(1, 3000))
def test_a_sample_of_jobs_misses_no_large_one(seed, count):
    source = random.Random(seed)
    sizes = [source.randint(1, 100) for _ in range(count)] + [10**7]
    source.shuffle(sizes)
    times = [size * source.uniform(0.9, 1.1) for size in sizes]
    assert duration.of_all(times, sizes, float) == pytest.approx(sum(times), rel=0.25)
    assert duration.of_all(times, sizes, float, workers=64) == max(times)


@pytest.fixture
def expected(gkq, monkeypatch):
    """What a command first expects, in seconds. It is stopped there, as by Ctrl-C."""

    def call(command):
        found = []

        class Stopping(Forecast):
            def expect(self, seconds):
                found.append(seconds())
                super().expect(seconds)
                raise KeyboardInterrupt

        monkeypatch.setattr(terminal, "Forecast", Stopping)
        assert gkq(command, 130).err.count(NOTICE) == (found[0] > 30)
        return found[0]

    return call


@pytest.mark.parametrize(
    "command",
    [
        "weights -n 1000000 -l 1 --digits 100",
        "weights -n 3000 -l 1 --digits 10000",
        "weights -n 100000 -l 1 --digits 100 --certify",
        "weights -n 5000 -l 1 --alpha 0.3",
        "weights -n 1000 -l 100 --rule sgh-kernel",
        "weights -n 1000 -l 1 --rule sgh-kernel --terms 4000",
        "weights -n 800 -l 1 --rule sgh-kernel --degree 400",
        "weights -n 200 -l 1 --rule optimal --digits 5000",
        "weights -n 1:400 -l 1 --rule gh-kernel -o {n}.csv",
        "tensor --sparse 6 --dim 20 -l 1 --digits 1000",
    ],
)
def test_long_tables_are_announced_before_any_work(expected, command):
    assert expected(command) > 30


@pytest.mark.parametrize(
    "command",
    [
        "weights -n 10000000 -l 1",
        "weights -n 100000 -l 1 --digits 20",
        "weights -n 500 -l 1 --rule sgh-kernel",
        "nodes -n 1000 -l 100 --rule sgh-kernel",
        "tensor -n 400 --dim 50 -l 1 --rule sgh-kernel --min-weight 1",
        "tensor --sparse 5 --dim 20 --rule genz-keister",
    ],
)
def test_short_tables_are_not(expected, command):
    assert expected(command) < 15


@pytest.mark.parametrize(
    ("long", "short"),
    [
        ("wce -n 1:2000 -l 1", "wce -n 1:200 -l 1"),
        ("wce -n 1000 -l 30 --rule sgh-kernel", "wce -n 5000 -l 1"),
        ("verify positivity -n 1:2000 -l 1", "verify -n 100 -l log:0.1:10:1000"),
        ("verify weight-sum -n 5000 -l 1", "verify positivity -n 5000 -l 1"),
        ("verify degree -n 5000 --rule gh", "verify degree -n 500 --rule gh"),
        ("verify polynomial -n 1:1000 --gamma 0.5", "verify polynomial -n 1:600 --gamma 2"),
        (
            "verify positivity --rule sgh-kernel -n 1:200 -l 0..inf",
            "verify positivity --rule sgh-kernel -n 1:200 -l 1..inf",
        ),
    ],
)
def test_long_sweeps_are_told_from_short_ones(expected, long, short):
    assert expected(long) > 30
    assert expected(short) < 15


@given(
    rule=st.sampled_from(list(RULES)),
    size=st.sampled_from(["-n 1", "-n 3", "-n 35", "-n 9 --dim 3", "--sparse 4 --dim 3"]),
    lengthscale=st.sampled_from(["1e-30", "0.01", "1", "1e30", "inf"]),
    command=st.sampled_from(["tensor", "wce", "verify", "verify degree weight-sum integration"]),
    more=st.sampled_from(["", "--alpha 1e-6", "--alpha 1e6", "--digits 500"]),
)
def test_every_rule_has_an_estimate(expected, rule, size, lengthscale, command, more):
    assert 0 < expected(f"{command} --rule {rule} {size} -l {lengthscale} {more}") < 1e9


def test_a_sweep_counts_its_own_shard_and_the_cores_that_it_can_use(expected, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
    command = "wce -n 1000 -l log:1:1.1:40 --rule sgh-kernel"
    whole = expected(command)
    assert expected(f"{command} --jobs 2") == pytest.approx(whole / 2)
    assert expected(f"{command} --jobs 64") == pytest.approx(whole / 4)
    assert expected(f"{command} --shard 1/5") == pytest.approx(whole / 5, rel=0.2)


def test_a_sweep_leaves_out_what_its_journal_has(gkq, expected):
    gkq("wce -n 1:9 -l 1 --resume journal")
    assert expected("wce -n 1:9 -l 1 --resume journal") == 0 < expected("wce -n 1:9 -l 1")


def test_an_interval_is_announced_once_its_pieces_are_known(gkq, monkeypatch):
    monkeypatch.setattr(duration, "kernel_solve", lambda *_: 600)
    command = "verify positivity --rule sgh-kernel -n 9 -l 1..2"
    assert NOTICE not in gkq(command).err  # the solve-free test needs no pieces
    assert gkq(f"{command} --alpha 0.8").err.count(NOTICE) == 1


def test_weights_at_many_points_in_a_plane_are_announced(expected):
    points = np.random.default_rng(0).normal(size=(1000, 2))
    np.savetxt("many.txt", points)
    np.savetxt("few.txt", points[:300])
    assert expected("weights --at many.txt -l 1") > 30
    assert expected("weights --at few.txt -l 1") < 15


def test_the_error_of_many_scattered_rows_is_announced_but_not_that_of_a_grid(gkq, expected):
    np.savetxt("cloud.txt", np.random.default_rng(0).random((4096, 3)) / 2048)
    gkq("tensor -n 64 --dim 2 -l 1 -o grid.csv")
    assert expected("wce --table cloud.txt --weights-last -l log:0.1:10:500") > 30
    assert expected("wce --table grid.csv -l log:0.1:10:500") < 15


def test_python_is_silent_however_long_the_work(monkeypatch, capfd):
    monkeypatch.setattr(duration, "by_recurrence", lambda *_: 1e6)
    make_rule(6, rule="gh", digits=30)
    assert capfd.readouterr() == ("", "")


def test_the_notice_leaves_the_table_whole(gkq, monkeypatch):
    quiet = gkq("weights -n 6 --rule gh --digits 30")
    monkeypatch.setattr(duration, "by_recurrence", lambda *_: 600)
    told = gkq("weights -n 6 --rule gh --digits 30")
    assert (told.out, told.err, quiet.err) == (quiet.out, f"{NOTICE} 10 minutes.\n", "")


def test_a_matrix_too_large_is_refused_before_the_first_file(gkq, tmp_path):
    assert "for the matrix" in gkq("weights -n 3,1000 -l 1e20 --rule sgh-kernel -o {n}.csv", 2).err
    assert not list(tmp_path.iterdir())


def test_a_matlab_variable_too_large_is_refused_before_any_work(gkq, monkeypatch):
    monkeypatch.setattr("gkq_cli.api.plan.Plan.table", None)
    assert "MATLAB variable" in gkq("tensor -n 3000 --dim 2 -l 1 --digits 9000 -o a.mat", 2).err


def test_a_search_for_a_size_is_announced_when_its_trials_grow_long(gkq, monkeypatch):
    monkeypatch.setattr(duration, "kernel_solve", lambda size, *_: 60 * (size > 3))
    assert NOTICE not in gkq("weights --tol 0.1 -l 1 --rule sgh-kernel").err
    assert gkq("weights --tol 1e-8 -l 1 --rule sgh-kernel").err.count(NOTICE) == 1
