"""Feedback reputation (Niu, Wang and Shen): how far a voter can be believed, apart from how well it serves.

With g = σ²/(σ² + σq²), a voter who agreed with the outcome gets μ += αg(1−μ) and σ −= βgμ, and one
who did not gets μ −= αgμ and σ += βg(1−μ).
"""

from config.settings import Kalman

# The paper sets no bounds, and σ then goes negative.
SIGMA_LEAST, SIGMA_MOST = 0.05, 0.5


def revised(mu: float, sigma: float, agreed: bool, tuning: Kalman) -> tuple[float, float]:
    gain = sigma * sigma / (sigma * sigma + tuning.own_sigma * tuning.own_sigma)
    if agreed:
        return mu + tuning.alpha * gain * (1 - mu), max(SIGMA_LEAST, sigma - tuning.beta * gain * mu)
    return mu - tuning.alpha * gain * mu, min(SIGMA_MOST, sigma + tuning.beta * gain * (1 - mu))
