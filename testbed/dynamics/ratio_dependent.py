"""The discrete-time model with ratio-dependent predation: Zhou (2015), equations 2.4 to 2.10."""

from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.numerics.jit import inline, kernel
from testbed.numerics.single import ONE, ZERO


@inline
def predation(prey: float, predator: float, alpha: float, beta: float) -> float:
    """The share of the prey that is eaten in a season (eq. 2.5). It cannot pass 1, though the formula can."""
    return min(alpha * predator / (beta * predator + prey), ONE) if predator > 0 else ZERO


@inline
def recruitment(survivors: float, a: float, b: float) -> float:
    """Beverton-Holt recruits per survivor (eq. 2.9)."""
    return a / (ONE + b * survivors)


@inline
def fertility(prey: float, predator: float, c: float, alpha: float, beta: float) -> float:
    """New predators per predator (eq. 2.7)."""
    return c * alpha * prey / (beta * predator + prey) if prey != 0 else ZERO


@inline
def next_prey(prey: float, predator: float, a: float, b: float, s0: float, alpha: float, beta: float) -> float:
    """Next year's prey (eq. 2.8 and 2.9)."""
    survivors = s0 * (ONE - predation(prey, predator, alpha, beta)) * prey
    return recruitment(survivors, a, b) * survivors


@inline
def effective_abundance(abundance: float, equilibrium: float, strength: float) -> float:
    """The abundance that enters the other species' equation: the true one at strength 1, the equilibrium at 0."""
    return max(equilibrium + strength * (abundance - equilibrium), ZERO)


def require_viable_predator(c: float, alpha: float) -> None:
    """Refuse a predator that declines however much prey there is."""
    if c * alpha <= 1:
        raise InputError(
            f"No coexistence: the predator needs c * alpha > 1, and it is {c * alpha:.4g}. Raise c or alpha."
        )


def equilibrium(a: float, b: float, s0: float, c: float, alpha: float, beta: float) -> tuple[float, float]:
    """The prey and predator abundances at which both persist. Raises ``InputError``, naming the condition, if none."""
    require_viable_predator(c, alpha)
    ratio = (c * alpha - 1) / beta
    survival = s0 * (1 - alpha * ratio / (beta * ratio + 1))
    if a * survival <= 1:
        raise InputError(
            "No coexistence: the prey needs a * s0 * (1 - (c * alpha - 1) / (c * beta)) > 1, and it is "
            f"{a * survival:.4g}. Raise a, s0 or beta, or lower c or alpha."
        )
    prey = (a * survival - 1) / (b * survival)
    return prey, ratio * prey


@kernel
def follow(shocks: Floats, c: float, alpha: float, beta: float) -> Floats:
    """A random-walk prey and its predator (appendix C). The first row of ``shocks`` holds their initial values."""
    path = shocks.copy()
    for t in range(1, len(path)):
        prey, predator = path[t - 1, 0], path[t - 1, 1]
        path[t, 0] += prey
        path[t, 1] += predator * fertility(prey, predator, c, alpha, beta)
    return path
