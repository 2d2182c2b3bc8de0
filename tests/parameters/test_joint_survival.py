"""Models in which the probability that some names all survive has a formula of its own.

Here a law is a function from a time for each name to the probability that all survive to theirs.
A name is left out by giving it the time 0.
"""

from functools import cache
from itertools import pairwise, product

import numpy as np
from scipy.special import ndtr, ndtri

import multiname as mn
from parameters import harness
from parameters.harness import SEED, Case, Quantity, Recipe
from parameters.tools import integral_of_steps, normal_nodes, solve_ode

# Risky names and early dates, so that a simulation sees many defaults in few steps.
HAZARDS = np.array([[0.41, 0.47], [0.52, 0.44], [0.39, 0.58], [0.66, 0.49], [0.45, 0.71]])
TENORS = [0.8, 3]
DATES = [0.45, 1.7]
OWN_DATES = np.array([1.7, 0.45, 1.1, 0.3, 0.9])

# With these notionals the loss, written in binary, tells exactly who has defaulted.
NOTIONALS = 2 ** np.arange(5)
POOL = mn.Portfolio.from_hazards(HAZARDS, recovery=0, notional=NOTIONALS, tenors=TENORS)
SETS = np.array(list(product([False, True], repeat=5)))  # of names, a row for each set


def cumulative_hazards(times):
    pairs = zip(HAZARDS, times, strict=True)
    return np.array([integral_of_steps(curve, TENORS, t) for curve, t in pairs])


def survival(times):
    return np.exp(-cumulative_hazards(times))


def sets_spared(defaulted):
    """For each outcome and each set, whether no name in the set has defaulted."""
    return (defaulted @ NOTIONALS)[:, None] & (SETS @ NOTIONALS) == 0


def survival_of_every_set(t):
    def computed(model):
        law = mn.loss_distribution(POOL, model, t)
        lost = np.rint(law.index.to_numpy() * NOTIONALS.sum()).astype(int)
        return law.to_numpy() @ sets_spared(lost[:, None] & NOTIONALS > 0)

    return Quantity(
        f"survival of every set of names to {t}",
        expected=lambda law: [law(t * names) for names in SETS],
        computed=computed,
        on_paths=lambda times: sets_spared(times <= t),
    )


SURVIVAL_TO_OWN_DATES = Quantity(
    "survival of each name to a date of its own",
    expected=lambda law: law(OWN_DATES),
    computed=lambda model: mn.joint_survival_probability(POOL, model, OWN_DATES),
    on_paths=lambda times: (times > OWN_DATES).all(axis=1),
)
AT_EACH_DATE = [survival_of_every_set(t) for t in DATES]


def default_times(model, paths):
    return mn.simulate_default_times(POOL, model, paths, SEED, horizon=DATES[-1])


def survival_case(recipe, law, **settings):
    quantities = [*AT_EACH_DATE, SURVIVAL_TO_OWN_DATES]
    return Case(recipe, law, quantities, default_times, paths=100_000, **settings)


def clayton(u, theta):
    return (1 + np.sum(u**-theta - 1)) ** (-1 / theta)


def gumbel(u, theta):
    return np.exp(-(np.sum((-np.log(u)) ** theta) ** (1 / theta)))


def frank(u, theta):
    ratios = np.expm1(-theta * u) / np.expm1(-theta)
    return -np.log1p(np.expm1(-theta) * np.prod(ratios)) / theta


def joining_defaults(copula):
    """The law in which `copula` joins the default probabilities, by inclusion and exclusion."""

    def law(recipe):
        def joint_survival(times):
            defaults = 1 - survival(times)
            total = 1.0
            for names in SETS[1:]:
                if defaults[names].all():
                    total += (-1) ** names.sum() * copula(defaults[names], **recipe.arguments)
            return total

        return joint_survival

    return law


def survival_clayton(recipe):
    return lambda times: clayton(survival(times), recipe.copula.theta)


def marshall_olkin(recipe):
    def joint_survival(times):
        each = survival(times)
        return each.min() ** recipe.alpha * np.prod(each ** (1 - recipe.alpha))

    return joint_survival


def sector_gaussian(recipe):
    factor, weights = normal_nodes(panels=10)
    economy, sector = factor[:, None], factor[None, :]
    labels = list(dict.fromkeys(recipe.sectors))  # in order of first appearance
    correlations = np.broadcast_to(recipe.intra, len(labels))

    def joint_survival(times):
        barriers = ndtri(1 - survival(times))
        given_economy = 1.0
        for label, intra in zip(labels, correlations, strict=True):
            location = np.sqrt(recipe.inter) * economy + np.sqrt(intra - recipe.inter) * sector
            own_barriers = barriers[np.array(recipe.sectors) == label, None, None]
            spared = ndtr((location - own_barriers) / np.sqrt(1 - intra))
            given_economy = given_economy * (spared.prod(axis=0) @ weights)
        return weights @ given_economy

    return joint_survival


def periods_at_risk(times):
    """The length of each period between the times, and how many names must get through it."""
    for start, end in pairwise(np.unique([0, *times])):
        yield end - start, int(np.sum(times >= end))


def with_common_cause(spares):
    """`spares` maps times to the probability that the common cause kills no name before its time.

    Each name's own risk is what the common cause leaves of its credit curve.
    """

    def joint_survival(times):
        own = survival(times) / [spares(np.array([t])) for t in times]
        return spares(times) * own.prod()

    return joint_survival


def simultaneous_default(recipe):
    return with_common_cause(lambda times: np.exp(-recipe.intensity * times.max()))


def common_shock(recipe):
    def spares(times):
        harmful_shocks = 0.0
        for length, names in periods_at_risk(times):
            harmful_shocks += recipe.intensity * length * (1 - (1 - recipe.severity) ** names)
        return np.exp(-harmful_shocks)

    return with_common_cause(spares)


def affine_intensity(recipe):
    @cache
    def through_period(length, names, a, b):
        """Riccati's equations for E[exp(-integrated intensities)] = exp(-a - b x), backwards."""

        def slopes(_, state):
            b = state[1]
            jumps = recipe.jump_rate * (1 - 1 / (1 + recipe.jump_mean * b))
            a_slope = recipe.kappa * recipe.level * b + jumps
            b_slope = names * recipe.loading - recipe.kappa * b - (recipe.volatility * b) ** 2 / 2
            return a_slope, b_slope

        return solve_ode(slopes, 0, length, [a, b])

    def spares(times):
        a, b = 0.0, 0.0
        for length, names in reversed(list(periods_at_risk(times))):
            a, b = through_period(length, names, a, b)
        return np.exp(-a - b * recipe.initial)

    return with_common_cause(spares)


def affine_case(recipe, **settings):
    # Only the simulation joins different dates.
    quantities = [*AT_EACH_DATE, SURVIVAL_TO_OWN_DATES._replace(computed=None)]
    return Case(recipe, affine_intensity, quantities, default_times, **settings)


# A faster mean reversion feeds the diffusion but damps the jumps, so in one case it could hide.
MOSTLY_DIFFUSION = {
    "kappa": 1.1,
    "level": 0.23,
    "volatility": 1.75,
    "initial": 0.26,
    "jump_rate": 0.19,
    "jump_mean": 1.55,
    "loading": 1.3,
}
MOSTLY_JUMPS = {
    "kappa": 2.2,
    "level": 0.09,
    "volatility": 0.47,
    "initial": 0.21,
    "jump_rate": 0.57,
    "jump_mean": 1.4,
    "loading": 1.25,
}
SECTORS = ["utilities", "banks", "utilities", "banks", "utilities"]

CASES = [
    survival_case(Recipe(mn.Independent), lambda _: lambda times: survival(times).prod()),
    survival_case(Recipe(mn.Comonotonic), lambda _: lambda times: survival(times).min()),
    survival_case(Recipe(mn.Clayton, theta=1.3), joining_defaults(clayton)),
    survival_case(Recipe(mn.Gumbel, theta=1.7), joining_defaults(gumbel)),
    survival_case(Recipe(mn.Frank, theta=4.2), joining_defaults(frank)),
    survival_case(
        Recipe(mn.SurvivalCopula, copula=Recipe(mn.Clayton, theta=1.6)), survival_clayton
    ),
    survival_case(Recipe(mn.MarshallOlkin, alpha=0.43), marshall_olkin),
    survival_case(
        Recipe(mn.SectorGaussian, sectors=SECTORS, intra=[0.71, 0.54], inter=0.32),
        sector_gaussian,
        variant="by sector",
    ),
    survival_case(
        Recipe(mn.SectorGaussian, sectors=SECTORS, intra=0.64, inter=0.37),
        sector_gaussian,
    ),
    survival_case(Recipe(mn.SimultaneousDefault, intensity=0.23), simultaneous_default),
    survival_case(Recipe(mn.CommonShock, intensity=0.53, severity=0.59), common_shock),
    affine_case(Recipe(mn.AffineIntensity, **MOSTLY_DIFFUSION), paths=400_000, variant="diffusion"),
    affine_case(Recipe(mn.AffineIntensity, **MOSTLY_JUMPS), paths=200_000, variant="jumps"),
]


@harness.with_formula(CASES)
def test_formulas(case):
    harness.assert_formulas_agree(case)


@harness.with_sampler(CASES)
def test_simulation(case):
    harness.assert_simulation_agrees(case)


@harness.with_parameters(CASES)
def test_a_small_error_in_any_parameter_would_be_noticed(case):
    harness.assert_small_changes_are_noticed(case)
