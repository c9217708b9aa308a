"""The figures in docs/reference/rank.md. `pytest -s` prints them."""

import os
from collections import defaultdict
from pathlib import Path

import pytest
from scipy.stats import mannwhitneyu

from tests import oracle

FOLDER = Path(os.environ.get("VOUCHD_DATASETS", ""))
pytestmark = pytest.mark.skipif(not os.environ.get("VOUCHD_DATASETS"), reason="VOUCHD_DATASETS is not set")


def bitcoin_otc():
    lines = (line.split(",") for line in (FOLDER / "bitcoin-otc.csv").read_text().split())
    return sorted(((i, j, int(value), float(time)) for i, j, value, time in lines), key=lambda row: row[3])


@pytest.mark.parametrize("pretrusted", [["1"], []])
def test_bitcoin_otc_matches_networkx(rank, pretrusted):
    rows = defaultdict(dict)
    for i, j, value, _ in bitcoin_otc():
        rows[i][j] = value
        rows.setdefault(j, {})
    scores = rank(FOLDER / "bitcoin-otc.csv", *(f"--pre-trusted={peer}" for peer in pretrusted)).scores
    distance = oracle.l1(scores, oracle.eigentrust(rows, pretrusted or [*rows]))
    print(f"L1 {distance:.1e}, pre-trusted {pretrusted}")
    assert len(scores) == 5881
    assert distance < 1e-6


@pytest.mark.parametrize("fakes", [0, 20])
def test_combined_predicts_later_ratings(rank, fakes):
    ratings = bitcoin_otc()
    cut = int(0.8 * len(ratings))
    past, rated = ratings[:cut], {j for _, j, *_ in ratings[:cut]}
    later = [(j, value) for _, j, value, _ in ratings[cut:] if j in rated]
    bad = {j for j, value in later if value < 0}
    lies = [(f"fake{k}", j, 10 if j in bad else -10, past[-1][3]) for k in range(fakes) for j in dict(later)]
    text = "".join(f"{i},{j},{value},{time}\n" for i, j, value, time in past + lies)
    scores = rank("past", "--model", "combined", "--pre-trusted", 1, past=text).scores
    positive, negative = ([scores[j] for j, value in later if value * sign > 0] for sign in (1, -1))
    auc = mannwhitneyu(positive, negative).statistic / (len(positive) * len(negative))
    print(f"AUC {auc:.4f} on {len(later)} ratings, {fakes} fake accounts")
    assert auc >= 0.71


def test_gnutella_crawl_is_read_without_its_first_line(rank):
    rows = defaultdict(dict)
    for line in (FOLDER / "gnutella08.txt").read_text().splitlines()[1:]:
        i, j = line.split()
        rows[i][j] = 1
    scores = rank(FOLDER / "gnutella08.txt", "--pre-trusted", 0).scores
    assert len(scores) == 6301
    assert oracle.l1(scores, oracle.eigentrust(rows, ["0"])) < 1e-6
