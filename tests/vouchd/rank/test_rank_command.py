import json

import pytest

from tests import oracle

# The example in go-eigentrust's README, and its results.
LOCAL = "from,to,value\nek,sd,100\nvm,sd,100\nek,vm,75\n"
HALF = {"vm": 0.480620, "sd": 0.302326, "ek": 0.217054}


@pytest.mark.parametrize(
    "pre", ["peer_id,value\nek,50\nvm,100\n", "i,v\nek,1\nvm,1\nvm,1\n", "ek;0,5\nvm;1", "ek 1\nvm 2"]
)
def test_go_eigentrust_example(rank, pre):
    run = rank("-l", "lt", "-p", "pt", "-a", 0.5, "-e", 0, "--max-iterations", 0, "-o", "-", lt=LOCAL, pt=pre)
    assert run.scores == pytest.approx(HALF, abs=1e-6)
    assert ([*run.scores], run.out[:4], run.err) == ([*HALF], "i,v\n", "")


def test_pretrust_may_be_a_bare_list(rank):
    expected = oracle.eigentrust({"ek": {"sd": 100, "vm": 75}, "vm": {"sd": 100}}, ["ek", "vm"])
    assert oracle.l1(rank("lt", "-p", "pt", lt=LOCAL, pt="ek\nvm\n").scores, expected) < 1e-8


def test_no_pretrust_is_uniform_and_what_gives_no_trust_is_counted(rank):
    run = rank("lt", lt="a,b,1\na,b,2\na,c,1\nb,b,9\nb,c,1\nb,c,-2\nc,a,-1\n")
    assert oracle.l1(run.scores, oracle.eigentrust({"a": {"b": 3, "c": 1}}, "abc")) < 1e-8
    assert "uniform" in run.err
    assert "1 self-rating and 2 negative sums" in run.err


def test_formula_is_text_in_the_file_unchanged_in_json_and_can_come_back(rank, tmp_path):
    run = rank("lt", "--pre-trusted", "=1+1", "-a", 1, "-o", "out", as_json=True, lt="=1+1,@b,1\n")
    assert json.loads(run.out) == {"scores": {"=1+1": 1, "@b": 0}}
    assert (tmp_path / "out").read_text() == "i,v\n'=1+1,1.0\n'@b,0.0\n"
    assert rank("lt", "-p", "out", "-a", 1).scores == {"'=1+1": 1, "'@b": 0}


def test_combined_takes_its_prior_and_half_life(rank):
    flags = ["--model", "combined", "--pre-trusted", "a", "--prior", 0.3, "--prior-mass", 6, "--half-life", 1]
    run = rank("lt", *flags, lt="a,b,5,2024-01-01\na,c,-5,2024-01-02\nc,b,-5,2024-01-02\n")
    assert run.scores == pytest.approx({"b": 2.3 / 6.5, "a": 0.3, "c": 1.8 / 7})


@pytest.mark.parametrize(
    ("flags", "pre", "status", "message"),
    [
        ("--pre-trusted zz", "", 2, "'zz' is pre-trusted but"),
        ("-p pt", "i,v\nek,1\ne,1\n", 2, "pt, line 3: 'e' is pre-trusted but"),
        ("-p pt", "ek,oops\nvm,1\n", 2, "pt, line 1: 'oops'"),
        ("-p pt", "ek,1\nvm,-1\n", 2, "pt, line 2: pre-trust cannot be negative"),
        ("-p pt", "ek,0\n", 2, "pre-trust of 0"),
        ("-a nan", "", 2, "-a must be"),
        ("-o lt", "", 2, "would overwrite"),
        ("--columns from,value", "", 2, "--columns takes"),
        ("--model combined", "", 2, "column of times"),
        ("--max-iterations 2", "", 1, "did not converge in 2 rounds"),
    ],
)
def test_errors_say_what_is_wrong(rank, flags, pre, status, message):
    run = rank("lt", *flags.split(), lt=LOCAL, pt=pre)
    assert (run.status, run.out) == (status, "")
    assert message in run.err


def test_ids_with_commas_quotes_or_hidden_formulas_stay_one_cell_of_text(rank):
    run = rank("lt", lt='from;to\nLee, Ann;"say ""hi"""\n=a,b;_c\n\u200b=1;#d\n')
    assert {*run.scores} == {"Lee, Ann", 'say "hi"', "'=a,b", "_c", "'\u200b=1", "#d"}


@pytest.mark.parametrize("twin", ["Ann", "ann.", "ａｎｎ"])
def test_ids_that_nearly_match_stay_apart_and_are_pointed_out(rank, twin):
    run = rank("lt", "--pre-trusted", "ann", "-a", 0.5, lt=f"ann,bob,1\nbob,{twin},1\n")
    assert run.scores == pytest.approx({"ann": 4 / 7, "bob": 2 / 7, twin: 1 / 7})
    assert "count as two peers" in run.err
