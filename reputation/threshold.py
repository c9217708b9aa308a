"""The adaptive threshold for checking ballots (Damiani et al., section 3.2).

A ballot is checked when a random draw exceeds T. With V ballots, T and its delimiter D stay between
1 − 1/ln(V+e) and 1 − 1/ln²(V+e), and move like TCP's congestion window and slow-start threshold.
"""

import math

from config.settings import Votes


def bounds(ballots: int) -> tuple[float, float]:
    log = math.log(ballots + math.e)
    return 1 - 1 / log, 1 - 1 / log**2


class Threshold:
    """The bar that a random draw must pass for a ballot to be checked.

    Starts at the lower bound, and is carried from poll to poll.
    """

    def __init__(self, steps: Votes) -> None:
        self._steps = steps
        self.value = self.delimiter = 0.0

    def fit(self, ballots: int) -> None:
        low, high = bounds(ballots)
        self.value = min(max(self.value, low), high)
        self.delimiter = min(max(self.delimiter, low), high)

    def update(self, confirmed: bool, ballots: int) -> None:
        steps = self._steps
        if confirmed:
            self.value += steps.threshold_rise if self.value < self.delimiter else steps.threshold_creep
            self.delimiter += steps.delimiter_step
        else:
            self.value -= steps.threshold_drop
            self.delimiter -= steps.delimiter_step
        self.fit(ballots)
