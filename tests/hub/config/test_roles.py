"""Which of a hub's models are its ensembles."""

from harness._hub.config.roles import hub_ensembles


def test_the_hubs_own_ensemble_comes_before_the_others():
    metadata = {
        "acme-mix": {"ensemble_of_hub_models": True},
        "Flu-pool": {"ensemble_of_hub_models": True},
        "oak-ensemble": {"ensemble_of_hub_models": False},
        "Flu-trained_ensemble": {},
        "Flu-ensemble": {},
        "Flu-baseline": {},
    }
    assert hub_ensembles(list(metadata), metadata.__getitem__) == [
        "Flu-ensemble",
        "Flu-trained_ensemble",
        "Flu-pool",
        "acme-mix",
    ]
