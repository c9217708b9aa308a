import itertools

import numpy as np
import pytest
import skfuzzy
from hypothesis import given
from hypothesis import strategies as st

from config.errors import UsageError
from reputation import layers
from reputation.mamdani import Surface, raw
from tracker import rules

RULES = rules.load(rules.DEFAULT)
SURFACE = Surface(RULES)


def by_scikit_fuzzy(inputs):
    scale, shape = np.linspace(0, 100, 1001), 0
    for *conditions, conclusion in RULES.rules:
        fired = min(
            skfuzzy.trapmf(np.array([value]), terms[term])[0]
            for value, terms, term in zip(inputs, RULES.inputs, conditions, strict=True)
        )
        if fired:
            shape = np.fmax(shape, np.fmin(fired, skfuzzy.trapmf(scale, RULES.score[conclusion])))
    return skfuzzy.defuzz(scale, shape, "centroid")


def test_raw_inference_matches_scikit_fuzzy():
    grid = np.array(list(itertools.product((0, 70, 200, 555, 1000), (0, 11, 30, 99, 150), (0, 13, 20, 47, 100))), float)
    assert raw(RULES, grid) == pytest.approx([by_scikit_fuzzy(point) for point in grid], abs=0.5)


def test_newcomer_scores_nothing_and_a_veteran_everything():
    assert SURFACE.scores(np.array([[0, 0, 0], [1e6, 1e6, 1e6]], float)) == pytest.approx([0, 100])


@given(st.tuples(st.floats(0, 1100), st.floats(0, 160), st.floats(0, 110)), st.integers(0, 2), st.floats(0, 60))
def test_more_of_an_input_never_lowers_the_score(inputs, which, more):
    before, after = SURFACE.scores(np.array([inputs, inputs + more * np.eye(3)[which]]))
    assert after >= before - 1e-9


@pytest.mark.parametrize(
    ("layer", "lowest", "highest", "good", "bad"),
    [
        (1, 0, 15, 9, -1),
        (2, 16, 30, 5, -2),
        (3, 31, 49, 4, -3),
        (4, 50, 70, 3, -4),
        (5, 71, 85, 2, -5),
        (6, 86, 100, 1, -9),
    ],
)
def test_layers_and_steps_are_the_papers(layer, lowest, highest, good, bad):
    for score in (lowest, highest, highest + 0.9):
        assert (layers.layer_of(score), layers.step(score, True), layers.step(score, False)) == (layer, good, bad)
        assert layers.reach(score) == min(layer + 1, 6)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('["low", "low", "low", "very_low"],', "", "No rule covers time 0, posts 0, donated 0"),
        ('["low", "low", "low", "very_low"]', '["low", "lo", "low", "very_low"]', "rule 1 names 'lo'"),
        ("[0, 0, 0, 200]", "[0, 300, 0, 200]", "time.low must rise"),
        ("[posts]", "[post]", "post"),
    ],
)
def test_mistake_in_the_rule_file_is_named(tmp_path, old, new, complaint):
    (path := tmp_path / "rules.toml").write_text(rules.DEFAULT.read_text().replace(old, new))
    with pytest.raises(UsageError, match=complaint):
        Surface(rules.load(path))
