from reputation.names import words


def test_ascii_name_has_the_same_words_as_beside_an_accent():
    for char in map(chr, range(128)):
        assert (*words(f"A{char}b"), "e") == words(f"A{char}b é")
