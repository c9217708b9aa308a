"""Niu, Wang and Shen's first claim: among many liars, the Kalman model estimates better than maximum likelihood.

With a share l of liars, a vote is good with chance q(1−l) + (1−q)l. So from a share p of good votes the
likeliest service is q = (p−l)/(1−2l), kept within [0, 1].
"""

import itertools
from random import Random
from statistics import fmean
from typing import NamedTuple

from config.settings import Settings
from crypto.identity import ID_BYTES
from reputation import votes
from reputation.experience import Experience
from reputation.ledger import Ledger
from reputation.models.base import Evidence, Question
from reputation.models.kalman import Kalman
from reputation.standing import GlobalTrust
from reputation.tally import Entry, Tally
from testbed.output import counting
from testbed.report.lines import Line, legend, line_chart
from testbed.report.parts import Figure, Record, Section, Table
from testbed.report.plan import Plan
from testbed.report.spread import Spread
from testbed.report.svg import hue

_PEERS, _VOTES = 128, 20
_LIAR_PERCENTS = range(10, 71, 10)
_SERVICES = {"wholly good or bad": False, "uniform in [0, 1]": True}
_ESTIMATORS = ("kalman", "likelihood, one poll", "likelihood, all polls")
_BALLOTS = {good: votes.pack([Experience(float(good), int(good), int(not good), good, 0)], 0) for good in (False, True)}


class Errors(NamedTuple):
    kalman: float
    likelihood_one_poll: float
    likelihood_all_polls: float


def likeliest(good_votes: float, liars: float) -> float:
    """When half lie, every service is as likely as any other, and the middle errs least."""
    return 0.5 if liars == 0.5 else min(max((good_votes - liars) / (1 - 2 * liars), 0), 1)


def errors(liar_share: float, rounds: int, seed: int, *, uniform: bool) -> Errors:
    """Mean absolute errors over the last half of the rounds. A round is one poll on each peer."""
    rng, settings, trust = Random(f"estimation {seed}"), Settings(), GlobalTrust()
    peers = [rng.randbytes(ID_BYTES) for _ in range(_PEERS)]
    service = {peer: rng.random() if uniform else float(rng.random() < 0.5) for peer in peers}
    liars = set(rng.sample(peers, round(liar_share * _PEERS)))
    model, good_votes, misses = Kalman(settings, Ledger(settings)), dict.fromkeys(peers, 0), []
    for polls in range(1, rounds + 1):
        for subject in rng.sample(peers, _PEERS):
            voters = [peer for peer in rng.sample(peers, _VOTES + 1) if peer != subject][:_VOTES]
            said = {voter: (rng.random() < service[subject]) != (voter in liars) for voter in voters}
            entries = [Entry(voter, _BALLOTS[good]) for voter, good in said.items()]
            tally = Tally([subject], entries, model.ledger, trust, settings.trust)
            assessment = model.assess(Evidence(Question((), {}, [subject]), (), tally, trust, 0))
            # The outcome judges the voters only. As own experience it would give one side more than the votes.
            model.learn(assessment.testimony(subject), rng.random() < service[subject])
            good_votes[subject] += sum(said.values())
            if polls > rounds // 2:
                estimates = (
                    assessment.scores[subject].value,
                    likeliest(fmean(said.values()), len(liars) / _PEERS),
                    likeliest(good_votes[subject] / (polls * _VOTES), len(liars) / _PEERS),
                )
                misses.append([abs(estimate - service[subject]) for estimate in estimates])
    return Errors(*map(fmean, zip(*misses, strict=True)))


def section(plan: Plan) -> Section:
    rounds = 2 if plan.quick else 20
    trials = list(itertools.product(_SERVICES, _LIAR_PERCENTS, plan.seeds))
    found = {}
    with counting("Estimates", len(trials)) as advance:
        for service, percent, seed in trials:
            found[service, percent, seed] = errors(percent / 100, rounds, seed, uniform=_SERVICES[service])
            advance()
    charts, tables = [], []
    for service in _SERVICES:
        spreads = {
            percent: [Spread.of(e) for e in zip(*(found[service, percent, seed] for seed in plan.seeds), strict=True)]
            for percent in _LIAR_PERCENTS
        }
        lines = [
            Line(label, hue(number), [(percent, row[number]) for percent, row in spreads.items()])
            for number, label in enumerate(_ESTIMATORS)
        ]
        title = f"Mean absolute error, service {service}"
        charts.append(line_chart(title, "% of peers that lie", lines, percent=False, size=(510, 280)))
        rows = [(f"{percent}%", [spread.cell(".3f", 1) for spread in row]) for percent, row in spreads.items()]
        tables.append(Table(f"{title}: the mean, and the lowest and highest seed.", ("liars", *_ESTIMATORS), rows))
    records: list[Record] = [
        {"service": service, "liars": percent / 100, "seed": seed, **result._asdict()}
        for (service, percent, seed), result in found.items()
    ]
    return Section(
        "Estimating service among liars",
        "Niu, Wang and Shen claim that their model matches maximum likelihood among few liars and beats it among "
        f"many. Here one poller polls {rounds} times on each of {_PEERS} peers, and the last half count. Each poll "
        f"has {_VOTES} votes, each the outcome of one fresh download, which liars invert. The daemon's kalman model "
        "judges the voters by a download of its own after each poll. Maximum likelihood is told the share of liars, "
        "but not who they are. It is given either that poll's votes or, as the filter is, all so far on that peer.",
        [Figure("", "", charts, legend(lines)), *tables],
        {"estimation": records},
    )
