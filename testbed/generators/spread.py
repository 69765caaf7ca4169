"""How an effect varies between sites.

Each site multiplies the effects by one of a few evenly spaced factors. So every site that could be drawn is checked before any
work, and none has to be redrawn, which would move the mean.
"""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from testbed.errors import InputError

Model = TypeVar("Model")
_FACTORS = 20


def effect_factors(spread: float) -> list[float]:
    """Equally likely factors with a mean of 1, and ``spread`` as their standard deviation."""
    steps = np.linspace(-1, 1, _FACTORS)
    return [float(1 + spread * step) for step in steps / steps.std()]


def vary_effects(
    effects: Mapping[str, float], spread: float, remake: Callable[[dict[str, float]], Model]
) -> tuple[Model, ...]:
    """The model at each factor. ``remake`` gives it with other effects, or raises ``InputError``."""
    models = []
    for factor in sorted(effect_factors(spread), reverse=True):
        scaled = {key: float(f"{factor * value:.12g}") for key, value in effects.items() if value}
        try:
            models.append(remake(scaled))
        except InputError as error:
            there = " and ".join(f"{key} = {value:.3g}" for key, value in scaled.items())
            fix = f", or bring {' and '.join(scaled)} closer to zero" if factor > 1 else ""
            raise InputError(
                f"effect_spread = {spread:g} gives some sites {factor:.3g} times the mean effect, or {there}. "
                f"Lower effect_spread{fix}. At those sites: {error}"
            ) from None
    return tuple(models)
