import bz2
import gzip
import io
import tarfile

import pytest

from config.errors import UsageError
from vouchd.rank import table
from vouchd.rank.ratings import read_ratings

PLAIN = "ann,007,1.5\n007,7,-2\n7,ann,3\n"
ROWS = [("ann", "007", 1.5), ("007", "7", -2), ("7", "ann", 3)]


@pytest.fixture
def read(tmp_path):
    def rows(content, **options):
        path = tmp_path / "ratings"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        ids, (raters, rated, values, times) = read_ratings(path, lambda _: None, **options)
        names = ([name.decode() for name in ids[column]] for column in (raters, rated))
        return list(zip(*names, values if times is None else times, strict=True))

    return rows


def konect_archive(text):
    packed, entry = io.BytesIO(), tarfile.TarInfo("net/out.net")
    entry.size = len(text)
    with tarfile.open(fileobj=packed, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("net/README.net"))
        archive.addfile(entry, io.BytesIO(text.encode()))
    return bz2.compress(packed.getvalue())


SPELLINGS = {
    "no last line feed": PLAIN.strip(),
    "short header": "i,j,v\n" + PLAIN,
    "unknown header": "buyer,seller,stars\n" + PLAIN,
    "title and header": "Ratings from May to June\n\nfrom,to,value\n" + PLAIN,
    "title alone": "Our ratings, 2024\n" + PLAIN,
    "header repeated": "i,j,v\n" + PLAIN.replace("\n7,", "\ni,j,v\n7,"),
    "other order": ",Rating,Target,Source\n0,1.5,007,ann\n1,-2,7,007\n2,3,ann,7\n",
    "utf-16 tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "bom": PLAIN.encode("utf-8-sig"),
    "semicolons": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",") + ";;\n",
    "spaces and decimal commas": PLAIN.replace(",", "  ").replace(".", ","),
    "bars": PLAIN.replace(",", " | "),
    "quotes": '"ann", "007","1,5",""\n007,"7",-2,\n7,ann,3,\n',
    "snap": gzip.compress(b"# Directed graph\n# FromNodeId\tToNodeId\tSign\n" + PLAIN.replace(",", "\t").encode()),
    "konect": konect_archive("% asym signed\n% 3 3 3\nann 007\t1.5 9\n007 7\t-2 9\n7 ann\t3 9 \n"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_ratings(read, spelling):
    assert read(SPELLINGS[spelling]) == ROWS


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a b\nb c\ni j\n", [("a", "b", 1), ("b", "c", 1), ("i", "j", 1)]),
        ("follower,followed\n1,2\n", [("1", "2", 1)]),
        ("My ratings\nfrom to\na b\n", [("a", "b", 1)]),
        ("3 0777\n0\t1\n0\t2\n", [("0", "1", 1), ("0", "2", 1)]),
        ("user 1,user 2\n", [("user 1", "user 2", 1)]),
        ("Lee, Ann;Ray, Bob;0,5\n", [("Lee, Ann", "Ray, Bob", 0.5)]),
        ("auth|1,auth|2,4\n", [("auth|1", "auth|2", 4)]),
        ('"#a,""b""",Zoe\u0308,2\n', [('#a,"b"', "Zo\xeb", 2)]),
        ("from,to,time\na,b,1700000000\n", [("a", "b", 1)]),
        ("% sym unweighted\n1 2\n", [("1", "2", 1), ("2", "1", 1)]),
        ("# Undirected graph: x\n1\t2\n", [("1", "2", 1), ("2", "1", 1)]),
    ],
)
def test_shapes(read, text, rows):
    assert read(text) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,oops\nb,c,1\n", "line 1: 'oops' is not a usable number"),
        ("a,b\nb,c,1\nc,a,1\n", "line 1: 'a,b' has nothing in the `value`"),
        ("# note\n\ni,j,v\na,b,1\n\nb,c,nan\n", "line 6: 'nan'"),
        ("a,b,1\nb,c,1_0\n", "line 2: '1_0'"),
        ("a,b,1\nb,c,1e308\n", "line 2: '1e308'"),
        ("a,b,1\n,c,1\n", "line 2: .* `from`"),
        ("i,j,v\na,b,1,5\n", "line 2: .* more than the 3 columns"),
        ("i,j,v\na,b\n1,b,c,1\n", "line 3: .* more than the 3 columns"),
        ('a,b,1\n"b,c,1\n', "line 2: a quote is not closed"),
        ("a;b;1\nb;c;1,234\n", "line 2: .* thousands or decimals"),
        ("a;b;1.5\nb;c;2,5\n", "line 2: .* one decimal mark"),
        ("#tag,b,1\nb,c,1\n", "line 1: .* a comment or a row"),
        ("1 2 1082040961\n", "line 1: .* times or values"),
        ("to,value\na,1\n", "line 1: .* which columns are ids"),
        ("from,to,value,weight\na,b,1,2\n", "line 1: both 'value' and 'weight'"),
        ("a,b,1\nb,c\0,1\n", "line 2: .* control character"),
        (f"a,b,1\nb,{'c' * 300},1\n", "line 2: .* longer than"),
        ("% bip unweighted\n1 1\n", "bip"),
        ("i,j,v\n", "holds no ratings"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_bad_or_ambiguous_file_is_refused(read, text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


def test_blocks_share_ids_and_line_numbers(read, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK", 4)
    text = PLAIN + "# a note\nann,a rather long id,4\n"
    assert read(text) == [*ROWS, ("ann", "a rather long id", 4)]
    with pytest.raises(UsageError, match="line 6: 'x'"):
        read(text + "a,b,x\n")


def test_columns_can_be_named(read):
    assert read("x b a 1082040961\n", roles=["-", "to", "from", "value"]) == [("a", "b", 1082040961)]


def test_times_are_seconds_or_iso_dates(read):
    rows = read("a,b,1,2001-09-09 01:46:40\na,b,1,2001-09-09T03:46:40+02:00\na,b,1,1000000000\n", timed=True)
    assert [time for *_, time in rows] == [1e9] * 3


@pytest.mark.parametrize("time", ["01/02/2024", "1700000000000"])
def test_ambiguous_time_is_refused(read, time):
    with pytest.raises(UsageError, match=f"line 1: '{time}' is not a time"):
        read(f"a,b,1,{time}\n", timed=True)
