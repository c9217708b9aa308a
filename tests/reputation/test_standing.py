import numpy as np
import pytest

from reputation.standing import GlobalTrust, scale_of, standing
from tests.reputation.scene import SOURCE, Scene


@pytest.mark.parametrize(
    ("trust", "outcomes", "expected"),
    [(0, [], 0), (0.05, [], 0.25), (0.9, [], 1), (0.05, [1, 1, 0], 0.7), (0.18, [1, 1, 0], 0.9), (0, [1, 0], 0)],
)
def test_standing_is_the_higher_of_global_trust_and_mostly_good_experience(trust, outcomes, expected):
    scene = Scene()
    scene.dealt_with(SOURCE, *outcomes)
    assert standing(SOURCE, scene.ledger, GlobalTrust({SOURCE: trust}, 0.2)) == pytest.approx(expected)


def test_vouched_and_pretrusted_peers_have_full_standing():
    scene = Scene()
    (friend,) = scene.friends(1)
    assert standing(friend, scene.ledger, GlobalTrust()) == 1
    assert standing(SOURCE, scene.ledger, GlobalTrust(pretrusted=[SOURCE])) == 1


def test_scale_splits_the_trust_in_half_and_not_the_heads():
    assert scale_of(np.array([0.3, 0.05, 0.4, 0.05, 0.05, 0.15])) == 0.3


def test_listing_three_hundred_fresh_keys_does_not_sink_the_scale():
    assert scale_of(np.array([0.1] * 9 + [0.1 / 300] * 300)) == 0.1


def test_network_without_trust_has_a_usable_scale():
    assert scale_of(np.zeros(3)) > 0
