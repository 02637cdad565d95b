import os

from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("MPLBACKEND", "Agg")

common = {
    "phases": [Phase.explicit, Phase.generate],
    "deadline": None,
    "database": None,
    "suppress_health_check": list(HealthCheck),
}
settings.register_profile("quick", derandomize=True, max_examples=20, **common)
settings.register_profile("thorough", max_examples=400, **common)
settings.load_profile("quick")
