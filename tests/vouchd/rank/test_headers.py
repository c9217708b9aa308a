"""Which column holds what: settled by the header, or refused with the option that settles it."""

import re

import pytest

from testbed.sim.overlay import read_edges
from tests import oracle

NUMBERS = [("5", "7", 4), ("5", "9", 1), ("7", "9", 2), ("9", "5", 3)]
NAMES = [("ann", "bob", 4), ("ann", "cy", 1), ("bob", "cy", 2), ("cy", "ann", 3)]
either_ids = pytest.mark.parametrize("rows", [NUMBERS, NAMES], ids=["numbers", "names"])


def written(header, cells, rows):
    """Each letter of `cells` is a column: from, to, value, year, order, row, Unix time, date, comment or empty."""
    lines = [header]
    for k, (rater, rated, value) in enumerate(rows):
        cell = {"f": rater, "t": rated, "v": value, "y": 2020 + k, "o": 1001 + 3 * k, "r": k + 1, "c": "fine", "e": ""}
        cell |= {"u": 1_700_000_000 + k, "d": f"2024-03-0{k % 9 + 1}"}
        lines.append(",".join(str(cell[letter]) for letter in cells))
    return "\n".join(lines) + "\n"


def distance(run, rows, *, valued=True):
    matrix = {}
    for rater, rated, value in rows:
        matrix.setdefault(rater, {})[rated] = value if valued else 1
    return oracle.l1(run.scores, oracle.eigentrust(matrix, [rows[0][0]]))


@either_ids
@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("from,to,year,points", "ftyv", "from,to,-,value"),
        ("from,to,points,year", "ftvy", "from,to,value,-"),
        ("from,to,comment,level", "ftcv", "from,to,-,value"),
        ("from,to,amount,stars", "ftov", "from,to,-,value"),
        ("from,to,value,weight", "ftvo", "from,to,value,-"),
        ("from,to,year", "fty", "from,to,-"),
        ("from,to,since", "fty", "from,to,-"),
        ("user,rated_by,score", "tfv", "to,from,value"),
        ("buyer,seller,stars,when", "ftvo", "from,to,value,time"),
        ("from,to,stamp", "ftu", "from,to,time"),
        ("level,from,to", "vft", "value,from,to"),
        ("order,buyer_id,seller_id,stars", "oftv", "-,from,to,value"),
        ("order,buyer_id,seller_id,stars,comment", "oftve", "-,from,to,value,-"),
        ("order,buyer_id,seller_id", "oft", "-,from,to"),
        ("OrderNo,BuyerID,SellerID,Rating", "oftv", "-,from,to,value"),
        (",buyer,seller,stars", "rftv", "-,from,to,value"),
        ("id,a,b,w", "oftv", "-,from,to,value"),
        ("buyer,seller,year,stars", "ftyv", "from,to,-,value"),
        ("seller,buyer,stars", "tfv", "to,from,value"),
        ("to_user,from_user", "tf", "to,from"),
        ("Auftrag,Kunde,Laden,Sterne", "oftv", "-,from,to,value"),
        ("Auftrag,Kunde,Laden,rating", "oftv", "-,from,to,value"),
        ("Auftrag,Kunde,Laden", "oft", "-,from,to"),
        ("# from,to,year,points", "ftyv", "from,to,-,value"),
        ("#order,buyer,seller,stars", "oftv", "-,from,to,value"),
        ("buyer,seller,stars", "rftv", "-,from,to,value"),
    ],
)
def test_open_header_is_refused_with_the_option_that_settles_it(rank, rows, header, cells, columns):
    refused = rank("lt", lt=written(header, cells, rows))
    assert (refused.status, refused.out) == (2, "")
    assert re.search(r"lt, line 1: .*--columns (\S+)", refused.err)[1] == columns
    run = rank("lt", "--columns", columns, "--pre-trusted", rows[0][0])
    assert distance(run, rows, valued="v" in cells) < 1e-8


@either_ids
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("from,to,points", "ftv"),
        ("from,to,trust_index", "ftv"),
        ("points,from,to", "vft"),
        ("from,to,comment,stars", "ftcv"),
        ("from,to,points,comment", "ftvc"),
        ("from,to,points,comment", "ftve"),
        ("from,to,points,rated_at", "ftvu"),
        ("from,to,when,points", "ftdv"),
        ("from,to,year,value", "ftyv"),
        ("from,to,order_id,stars", "ftov"),
        ("rating_id,from,to,stars", "oftv"),
        ("order,from,to,stars", "oftv"),
        (",from,to,stars", "rftv"),
        ("# to,from,value", "tfv"),
        ("from,to,when", "ftd"),
    ],
)
def test_header_that_settles_the_columns_is_read_without_a_word(rank, rows, header, cells):
    run = rank("lt", "--pre-trusted", rows[0][0], lt=written(header, cells, rows))
    assert run.err == ""
    assert distance(run, rows, valued="v" in cells) < 1e-8


@either_ids
@pytest.mark.parametrize(
    ("header", "cells", "remark"),
    [
        ("buyer,seller,stars", "ftv", "'buyer' as from, 'seller' as to, 'stars' as value"),
        ("buyer,seller,order_id,stars", "ftov", "'stars' as value"),
        ("u,v,weight", "ftv", "'u' as from, 'v' as to"),
        ("s,t,w", "ftv", "'s' as from, 't' as to"),
        ("id,friend_id,weight", "ftv", "'id' as from"),
        ("rating_user,rated_user,level,comment", "ftvc", "'level' as value"),
        ("bought_by,sold_by,stars", "ftv", "'bought_by' as from"),
        ("follower,followed", "ft", "'follower' as from"),
        ("user_id,friend_id", "ft", "'user_id' as from"),
        ("from,to,price", "ftv", "'price' is read as the value"),
        ("from,to,order_id", "fto", "each row counts 1"),
    ],
)
def test_reading_by_position_is_spelt_out(rank, rows, header, cells, remark):
    run = rank("lt", "--pre-trusted", rows[0][0], lt=written(header, cells, rows))
    assert remark in run.err
    assert distance(run, rows, valued="v" in cells) < 1e-8


def test_survey_is_offered_its_columns(rank):
    run = rank("lt", lt=written("Timestamp,Your name,Whom do you trust?,How much (1-5)", "dftv", NAMES))
    assert "--columns time,from,to,value " in run.err


def test_skipping_words_is_said_to_count_every_row(rank):
    run = rank("lt", lt="from,to,trusted\na,b,yes\na,c,no\n")
    assert (run.status, "Values must be numbers; without any, each row counts 1." in run.err) == (2, True)


@pytest.mark.parametrize(("corner", "ids"), [("", "abc"), ("name", "abc"), ("", "123")])
def test_matrix_is_refused(rank, corner, ids):
    run = rank("lt", lt="{0},{1},{2},{3}\n{1},0,1,2\n{2},1,0,3\n{3},1,1,0\n".format(corner, *ids))
    assert (run.status, "line 1: this is a matrix" in run.err) == (2, True)


def test_line_break_in_a_cell_is_named_as_a_cause(rank):
    run = rank("lt", lt='from,to,value,comment\na,b,1,"good\nseller"\n')
    assert (run.status, "line 2: a quote is not closed on its line. Take any line breaks" in run.err) == (2, True)


def test_advice_on_times_keeps_the_other_columns(rank):
    text = written("order,buyer,seller,stars,day,note", "oftvdc", NUMBERS)
    run = rank("lt", "--model", "combined", "--columns", "-,from,to,value", lt=text)
    assert "as in --columns -,from,to,value,time,-." in run.err
    assert "Add one" in rank("lt", "--model", "combined", lt=written("from,to,value", "ftv", NUMBERS)).err


def test_row_numbers_are_found_where_they_look_like_ids(rank):
    rows = [(str(k % 7 + 1), str(k % 5 + 1), 1) for k in range(30)]
    run = rank("lt", lt=written("Nummer,Kunde,Laden", "rft", rows))
    assert (run.status, "--columns -,from,to " in run.err) == (2, True)


def test_header_of_two_unknown_words_is_pointed_out_and_can_be_declared(rank):
    run = rank("lt", lt=written("wer,wen", "ft", NAMES))
    assert "'wer,wen' is read as a rating. If it is a header, give --csv-header." in run.err
    assert distance(rank("lt", "--csv-header", "--pre-trusted", "ann"), NAMES, valued=False) < 1e-8


@pytest.mark.parametrize("cells", ["ftyv", "ftuv"])
def test_times_before_values_are_refused_without_a_header(rank, cells):
    run = rank("lt", lt=written("", cells, NUMBERS))
    assert (run.status, "--columns from,to,time,value" in run.err) == (2, True)


@pytest.mark.parametrize(("header", "cells"), [("from,to,value,order", "ftvo"), ("from,to,value,sent,paid", "ftvdu")])
def test_combined_takes_no_column_for_the_time_on_a_guess(rank, header, cells):
    run = rank("lt", "--model", "combined", lt=written(header, cells, NUMBERS))
    assert (run.status, "--columns" in run.err) == (2, True)


@pytest.mark.parametrize("flag", ["-p", "-i"])
def test_weights_of_peers_are_not_guessed_either(rank, flag):
    run = rank("lt", flag, "pt", lt=written("i,j,v", "ftv", NAMES), pt="peer,year,points\nann,2020,1\nbob,2021,3\n")
    assert run.status == 2
    assert "pt, line 1: either 'year' or 'points' could be the value. Give the file the header" in run.err


GEPHI = "Source,Target,Type,Id,Label,timeset,Weight\n"


@pytest.mark.parametrize("undirected", ["Undirected", "UNDIRECTED", '"undirected"'])
def test_gephi_type_holds_for_its_own_row(rank, undirected):
    rows = f"a,b,{undirected},0,,,2.0\nb,c,Directed,1,,,1.0\nc,d,,2,x,,3.0\nd,a,{undirected},3,,,5.0\n"
    run = rank("lt", "--pre-trusted", "a", lt=GEPHI + rows)
    expected = oracle.eigentrust({"a": {"b": 2, "d": 5}, "b": {"a": 2, "c": 1}, "c": {"d": 3}, "d": {"a": 5}}, "a")
    assert oracle.l1(run.scores, expected) < 1e-8
    assert run.err == "lt: links of Type Undirected count both ways (2 of 4).\n"


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("Source,Target,Type\na,b,Undirected\n", []),
        ("Source;Target;Type;Id;Label;timeset\na;b;Undirected;7;;\n", []),
        ("x,y,z\na,b,Undirected\n", ["--columns", "from,to,type", "--csv-header"]),
        ("Source,Target,Type\n" + "b,b,\n" * 600 + "a,b,Undirected\n", []),
    ],
    ids=["bare", "no weight", "named by hand", "far down"],
)
def test_one_undirected_link_carries_trust_back(rank, text, flags):
    run = rank("lt", "--pre-trusted", "b", "-a", 0.5, *flags, lt=text)
    assert run.scores == pytest.approx({"b": 2 / 3, "a": 1 / 3})


@pytest.mark.parametrize(
    ("kind", "flags", "remark"),
    [
        ("Mixed", [], "line 2: 'Mixed' is neither Directed nor Undirected"),
        ("Undirected", ["--columns", "from,to,-,-,-,-,value"], "--columns skips 'Type'"),
    ],
)
def test_type_that_counts_one_way_says_so(rank, kind, flags, remark):
    run = rank("lt", "--pre-trusted", "b", *flags, lt=f"{GEPHI}a,b,{kind},0,,,1\n")
    assert run.scores == {"b": 1, "a": 0}
    assert remark in run.err


def test_type_of_another_meaning_is_no_direction(rank):
    run = rank("lt", "--pre-trusted", "a", "-a", 0.5, lt="from,to,type,value\na,b,friend,1\n")
    assert (run.scores, run.err) == (pytest.approx({"a": 2 / 3, "b": 1 / 3}), "")


def test_simulator_reads_links_whatever_the_other_columns_hold(tmp_path):
    (path := tmp_path / "links").write_text(written("from,to,year,points", "ftyv", NUMBERS))
    assert read_edges(path) == (3, [(0, 1), (0, 2), (1, 2), (2, 0)])
