"""What members see of torrents, without a browser."""

import re

import pytest
from fastbencode import bencode

from config.errors import UsageError
from tests.tracker.site import MIB
from tracker.metainfo import Metainfo
from tracker.words import Words, expression


def add(site, name, paths=("a",), layer=1, provider=None, description="", comment=""):
    files = [{b"length": 1, b"path": path.encode().split(b"/")} for path in paths]
    info = {b"name": name.encode(), b"piece length": MIB, b"pieces": bytes(20), b"files": files}
    metainfo = Metainfo.parse(bencode({b"comment": comment.encode(), b"info": info}))
    return site.state.torrents.add(metainfo, layer, provider, description).hex()


def test_search_finds_names_descriptions_files_and_hashes_within_reach(site):
    (alder,) = site.members("alder")
    marsh = add(site, "Herons - Marsh", ["Disc 1/Dawn.flac"], description="Recorded in Århus")
    add(site, "Show.S01E02.1080p", comment="Herons again")
    add(site, "Herons, out of reach", layer=3)
    expected = {
        "heron": ["Show", "Herons"],
        "ARHUS marsh": ["Herons"],
        "dawn flac": ["Herons"],
        "e02 1080": ["Show"],
        marsh[:8]: ["Herons"],
        "marsh show": [],
        "erons": [],
        '" OR * NOT (words: \0': [],
        "%": [],
    }
    found = {
        query: [re.match(r"\w+", one.name)[0] for one in site.state.catalogue.search(query, alder)]
        for query in expected
    }
    assert found == expected
    assert "Nothing that you can reach" in site.page(alder, "/?q=reach")


def test_pages_of_a_search_keep_its_words_and_end_where_it_does(site):
    (alder,) = site.members("alder")
    with site.state.database.transaction():
        for number in range(201):
            add(site, f"{'a&b' if number else 'other'} {number}")
    first, second = (site.page(alder, f"/?q=a%26b&page={page}") for page in (0, 1))
    assert [page.count('href="/t/') for page in (first, second)] == [100, 100]
    assert '"/?q=a%26b&amp;page=1">Older' in first and "Newer" in second and "Older" not in second


def test_long_file_list_says_that_it_is_cut(site):
    (alder,) = site.members("alder")
    page = site.page(alder, f"/t/{add(site, 'many', [f'x/{number}.txt' for number in range(1200)])}")
    assert "1,200 files" in page and "Only the first 1,000 files" in page
    assert "x/999.txt" in page and "x/1000.txt" not in page


def test_only_the_provider_describes_and_a_refused_text_is_not_lost(site):
    alder, birch = site.members("alder", "birch")
    page = f"/t/{add(site, 'film', provider=alder, comment='From http://elsewhere/announce/secret')}"
    assert "secret" not in site.page(birch, page)
    assert site.post(birch, f"{page}/describe", description="Mine")[0] == 400
    status, problem = site.post(alder, f"{page}/describe", description="long " * 1001 + "<end>")
    assert status == 400 and "at most 5,000 characters" in problem and "long &lt;end&gt;" in problem
    assert site.post(alder, f"{page}/describe", description="An <egret>")[0] == 303
    assert "An &lt;egret&gt;" in site.page(birch, page) and "film" in site.page(birch, "/?q=egret")


def test_signing_in_leads_only_to_the_trackers_own_pages(site):
    (alder,) = site.members("alder")
    for wanted in ("//example.org", "/\\example.org", "https://example.org", "/\r\nX: y", "/.//example.org", "me"):
        assert site.submit("/sign-in", {"passkey": alder.passkey, "next": wanted})[0].headers["Location"] == "/"


def test_odd_text_gives_only_so_many_words_and_a_search_only_so_many_terms():
    long_words = Words.of([f"x{number}" + "a1" * 197 for number in range(1000)])
    assert (len(long_words.whole), long_words.aliases) == (41 * 1000 - 1, "")
    many = Words.of([" ".join(f"{number}a1b2" for number in range(30_000))])
    assert [len(column.split()) for column in many] == [20_000, 20_000]
    assert expression("x " * 100) == '"x"'
    with pytest.raises(UsageError, match="16 words at most"):
        expression(" ".join(map(str, range(17))))
