"""The trust models, behind one interface."""

from config.settings import ModelName, Settings
from reputation.ledger import Ledger
from reputation.models.base import Model
from reputation.models.combined import Combined
from reputation.models.fuzzy import Fuzzy

MODELS: dict[ModelName, type[Model]] = {"combined": Combined, "fuzzy": Fuzzy}


def make_model(settings: Settings, ledger: Ledger) -> Model:
    return MODELS[settings.trust.model](settings, ledger)
