"""go-eigentrust's command lines."""

import json
import shlex
from pathlib import Path

import pytest

from tests import oracle
from tests.vouchd.rank.test_rank_command import HALF, LOCAL

PRE = "peer_id,value\nek,50\nvm,100\n"
LINE = "basic compute -L -l lt.csv -p pt.csv"


@pytest.fixture
def go(rank):
    return lambda line, **files: rank(*shlex.split(line), **{"lt.csv": LOCAL, "pt.csv": PRE} | files)


@pytest.mark.parametrize(
    "line",
    [
        LINE,
        "basic -L compute -l lt.csv -p pt.csv",
        "basic compute -p pt.csv",
        "basic compute -Ll lt.csv -p=pt.csv --local=true --csv-header=true --raw-peer-ids=false --print-request=0",
        "basic compute --local-trust=file:lt.csv --pre-trust file:./pt.csv -i '' --flat-tail-stats '' -o -",
        "-L -l lt.csv -p pt.csv -a=0.5",
        f"{LINE} -H http://localhost:8080/basic/v1 --csv-header -e 0",
        f"{LINE} -i pt.csv --min-iterations -1 --max-iterations 0",
        f"{LINE} --min-iterations 300 --check-freq 7 --flat-tail 3 --num-leaders 2",
    ],
)
def test_command_line_gives_its_published_scores(go, line):
    run = go(line, **{"localtrust.csv": LOCAL})
    assert (run.scores, run.err) == (pytest.approx(HALF, abs=1e-6), "")


def test_its_second_example_was_computed_with_another_alpha_than_it_says(go):
    assert go(f"{LINE} -a 0.1").scores == pytest.approx({"ek": 0.165367, "sd": 0.440113, "vm": 0.394519}, abs=1e-6)
    # For any alpha, vm is 2 + 3(1−a)/7 times ek.
    scores = go(f"{LINE} -a 0.01").scores
    assert scores["vm"] / scores["ek"] == pytest.approx(2 + 0.99 * 3 / 7)


@pytest.mark.parametrize(
    ("line", "warned"),
    [("-l lt.csv", False), ("-L -l lt.csv", True), ("-l file:lt.csv", True), ("-l lt.csv --csv-header", True)],
)
def test_without_basic_compute_alpha_stays_ours(go, line, warned):
    run = go(f"{line} --pre-trusted ek")
    assert oracle.l1(run.scores, oracle.eigentrust({"ek": {"sd": 100, "vm": 75}, "vm": {"sd": 1}}, ["ek"])) < 1e-8
    assert ("Give -a 0.5." in run.err) == warned


def test_absolute_uri_is_unescaped(go, tmp_path):
    run = go(f"basic compute -l {(tmp_path / 'our ratings').as_uri()} -p pt.csv", **{"our ratings": LOCAL})
    assert run.scores == pytest.approx(HALF, abs=1e-6)


def test_words_and_values_that_look_like_its_syntax_stay_what_they_are(go):
    files = {"basic": "--local=0,-a=1,1\n", "-l=x": "a,b,1\n"}
    assert go("basic --pre-trusted --local=0 --pre-trusted -a=1 -a 1", **files).scores == {
        "'--local=0": 0.5,
        "'-a=1": 0.5,
    }
    assert go("-a 1 -- -l=x").scores == {"a": 0.5, "b": 0.5}


def test_empty_output_prints_and_writes_nothing(go, rank):
    run = go(f"{LINE} -o ''")
    assert (run.status, run.out, run.err) == (0, "", "")
    assert sorted(path.name for path in Path().iterdir()) == ["lt.csv", "pt.csv"]
    assert json.loads(rank(*LINE.split(), "-o", "", as_json=True).out) == {"scores": pytest.approx(HALF, abs=1e-6)}


def test_exclamation_mark_is_standard_error(go):
    run = go(f"{LINE} -o !")
    assert (run.out, run.err) == ("", go(LINE).out)


@pytest.mark.parametrize("flag", ["--csv-header=false", "--csv-header=F", "--no-csv-header"])
def test_without_a_header_the_first_line_is_a_rating(go, flag):
    run = go(f"{LINE} {flag}", **{"lt.csv": "from,to\n", "pt.csv": "from,1\n"})
    assert run.scores == pytest.approx({"from": 2 / 3, "to": 1 / 3})


@pytest.mark.parametrize("line", ["basic compute -l lt.csv", "lt.csv -a 0.5 --csv-header"])
def test_with_a_header_the_first_line_is_skipped_aloud(go, line):
    run = go(f"{line} --pre-trusted a", **{"lt.csv": "0,1,2\na,b,1\n"})
    assert run.scores == pytest.approx({"a": 2 / 3, "b": 1 / 3})
    assert "line 1: skipped '0,1,2' as a header. If it is a row of ratings, give --csv-header=false." in run.err


def test_first_id_of_a_bare_list_is_skipped_aloud_too(go):
    run = go(f"{LINE} -a 1", **{"pt.csv": "ek\nvm\n"})
    assert run.scores == {"vm": 1, "ek": 0, "sd": 0}
    assert "'ek' as peer. If it is no header, give --csv-header=false." in run.err


def test_initial_trust_is_where_the_iteration_starts_and_the_limit_stops_it(go):
    run = go(f"{LINE} -i it --max-iterations 1", it="i,v\nek,7\ngone,1\n")
    assert run.scores == pytest.approx({"ek": 1 / 6, "vm": 1 / 3 + 3 / 14, "sd": 2 / 7})
    assert "Stopped by --max-iterations 1" in run.err
    assert "it, line 3: 'gone' has initial trust but appears in no rating" in run.err


def test_initial_trust_decides_the_result_without_alpha(go):
    run = go("lt -a 0 -i it --pre-trusted a", lt="a,b,1\nb,a,1\nc,d,1\nd,c,1\n", it="c\nd\n")
    assert run.scores == {"c": 0.5, "d": 0.5, "a": 0, "b": 0}


def test_initial_trust_gives_a_stranger_no_standing(go):
    ratings = "a,b,-1,2024-01-01\nx,y,1,2024-01-01\ny,x,1,2024-01-01\nx,b,1,2030-01-01\n"
    run = go("lt --model combined --pre-trusted a -i it", lt=ratings, it="x,1\na,1\n")
    assert run.scores == pytest.approx({"a": 0.9, "x": 0.9, "y": 0.9, "b": 0.45})


@pytest.mark.parametrize(
    ("flags", "rounds"),
    [
        ("", 1),
        ("--min-iterations 4", 4),
        ("--check-freq 3", 3),
        ("--flat-tail 2", 4),
        ("--flat-tail 1 --check-freq 2", 4),
    ],
)
def test_conditions_for_stopping_add_rounds(go, flags, rounds):
    """From (1, 0), each round multiplies a's distance from 2/3 by -1/2. The two tie after the first."""
    run = go(f"basic compute -l lt --pre-trusted b -e 1 {flags}", lt="i,j,v\na,b,1\nb,a,1\n")
    assert run.scores["b"] == pytest.approx(2 / 3 + (-0.5) ** rounds / 3)
    assert "may differ from go-eigentrust's by about -e" in run.err


def test_pretrusted_peer_in_no_rating_is_ranked(go):
    run = go(LINE, **{"pt.csv": "i,v\nek,1\nfx,1\n"})
    expected = oracle.eigentrust({"ek": {"sd": 100, "vm": 75}, "vm": {"sd": 1}}, ["ek", "fx"], 0.5)
    assert oracle.l1(run.scores, expected) < 1e-8
    assert "'fx' is pre-trusted but appears in no rating" in run.err


@pytest.mark.parametrize(
    ("rows", "flags", "difference"),
    [
        ("0,2,-1\n", "", "1 negative rating"),
        ("1,1,1\n", "", "1 self-rating"),
        ("0,1,2\n0,1,3\n", "", "2 repeated pairs"),
        ("0,5,0\n", "--raw-peer-ids", "3 unused numbers"),
        ("0,5,0\n", "-F", "3 unused numbers"),
    ],
)
def test_difference_in_the_scores_is_pointed_out(go, rows, flags, difference):
    run = go(f"basic compute -l lt {flags}", lt=f"i,j,v\n0,1,1\n{rows}")
    assert oracle.l1(run.scores, oracle.eigentrust({"0": {"1": 1}}, [*run.scores], 0.5)) < 1e-8
    assert f"Scores differ from go-eigentrust's over {difference}" in run.err
    assert "go-eigentrust" not in go("lt").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("basic compute -l lt.csv -H http://localhost:8080", "--endpoint cannot be honoured"),
        (f"{LINE} --print-request", "--print-request cannot be honoured"),
        (f"{LINE} --flat-tail-stats -", "--flat-tail-stats cannot be honoured"),
        (f"{LINE} --log-file log", "add 2>>FILE"),
        (f"{LINE} --config settings", "--config cannot be honoured"),
        (f"{LINE} --raw-peer-ids", "'ek' is none"),
        (f"{LINE} --csv-header=perhaps", "takes true or false"),
        (f"{LINE} --flat-tail -1", "must be 0 or more"),
        (f"{LINE} -a", "requires an argument"),
        (f"{LINE} -i it -o it", "would overwrite"),
        (f"{LINE} -i it", "gives no peer in the ratings any initial trust"),
        ("basic compute -l file:lt.csv -o lt.csv", "would overwrite"),
        ("-l s3://bucket/lt.csv", "is no file on this machine"),
        ("-l file://lt.csv", "is no file on this machine"),
        ("-l - -p -", "Only one file can be read from standard input"),
        ("basic compute", "Cannot read localtrust.csv"),
    ],
)
def test_what_cannot_be_honoured_is_refused(go, line, message):
    run = go(line, it="i,v\nzz,1\n")
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_limit_on_rounds_fails_without_basic_compute(go):
    run = go("lt.csv -i pt.csv --max-iterations 2")
    assert (run.status, run.out, "larger --max-iterations" in run.err) == (1, "", True)
