"""Hypothesis draws the same few examples on every run. `--hypothesis-profile=hunt` draws more."""

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=8,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("hunt", settings.get_profile("quick"), max_examples=100)
settings.load_profile("quick")
