from unicodedata import normalize

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reputation.names import matches, words


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("BUNNY big", "Big_Buck-Bunny.avi"),
        ("bun", "bunny.avi"),
        ("amelie", "Amélie.mkv"),
        ("Ame\u0301lie", "Am\u00e9lie.mkv"),
        ("am\u00e9lie", "Ame\u0301lie.mkv"),
        ("strasse", "Straße.pdf"),
        ("lodz", "Łódź.jpg"),
        ("istanbul", "İSTANBUL.jpg"),
        ("οδυσσευς", "ΟΔΥΣΣΕΎΣ.epub"),
        ("dont", "Don’t Look.mp4"),
        ("film 2", "ＦＩＬＭ　２.avi"),
        ("物語", "東京物語1953.mkv"),
        ("1953", "東京物語1953.mkv"),
        ("ﾄﾄﾛ", "となりのトトロ.mkv"),
        ("기생충", normalize("NFD", "기생충.mkv")),
    ],
)
def test_match_ignores_case_accents_order_and_unicode_form(query, name):
    assert matches(words(query), name)


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("big cat", "big bunny.avi"),
        ("unny", "bunny.avi"),
        ("episode 1", "episode 10.avi"),
        ("s01e1", "s01e10.avi"),
        ("大阪", "東京物語.mkv"),
        ("", "bunny.avi"),
        ("*.*", "bunny.avi"),
    ],
)
def test_every_word_must_start_a_word_and_numbers_must_be_whole(query, name):
    assert not matches(words(query), name)


@given(st.text(), st.sampled_from(["NFC", "NFD", "NFKC", "NFKD"]))
def test_words_are_the_same_in_every_unicode_form(text, form):
    assert words(normalize(form, text)) == words(text)


def test_ascii_name_has_the_same_words_as_beside_an_accent():
    for char in map(chr, range(128)):
        assert (*words(f"A{char}b"), "e") == words(f"A{char}b é")
