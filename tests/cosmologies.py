"""The cosmology of the mock, and what the tests of Boltzmann codes share."""

from cobaya.likelihood import Likelihood

from .helpers import POINT

MOCK_COSMOLOGY = {
    "H0": 67.7,
    "ombh2": 0.0224,
    "omch2": 0.119,
    "ns": 0.966,
    "As": 2.1e-9,
    "mnu": 0.06,
}

BOLTZMANN = {"cosmology": "boltzmann"}
QUICK = BOLTZMANN | {"boltzmann_k_max": 2}

BIAS = {name: POINT[name] for name in ("b1", "b2", "bs")}

SURROGATE = "velocisaurus_cobaya.Surrogate"


class Asks(Likelihood):
    asks: dict

    def get_requirements(self):
        return self.asks

    def logp(self, **_):
        get = self.provider
        self.got = [
            get.get_param(name) if at is None else getattr(get, f"get_{name}")(at["z"])[-1]
            for name, at in self.asks.items()
        ]
        return 0


BACKGROUND = {
    "Hubble": {"z": [0.5, 2.33]},
    "angular_diameter_distance": {"z": [2.33]},
    "rdrag": None,
}
