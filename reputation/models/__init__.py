"""The trust models, behind one interface."""

from config.settings import ModelName, Settings
from reputation.ledger import Ledger
from reputation.models.base import Model
from reputation.models.combined import Combined
from reputation.models.community import Community
from reputation.models.eigentrust import Eigentrust
from reputation.models.fuzzy import Fuzzy
from reputation.models.kalman import Kalman
from reputation.models.none import NoTrust
from reputation.models.owa import Owa

MODELS: dict[ModelName, type[Model]] = {
    "combined": Combined,
    "fuzzy": Fuzzy,
    "owa": Owa,
    "kalman": Kalman,
    "eigentrust": Eigentrust,
    "community": Community,
    "none": NoTrust,
}


def make_model(settings: Settings, ledger: Ledger) -> Model:
    return MODELS[settings.trust.model](settings, ledger)
