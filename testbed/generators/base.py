"""What a generator is."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.errors import InputError
from testbed.generators.features import READ_TABLE, Features, Scale
from testbed.generators.overlay import NOT_YEARLY, overlay
from testbed.plugins.options import Options
from testbed.series import Series

_DIRECTIONS = ("top_down", "bottom_up")


class Generator(Options):
    """A model of known truth. Subclass it, declare parameters as annotated attributes, and define both methods.

    For a study to score estimates, also define ``lag_one_coefficients(self, scale)``. It gets "raw" or "log", and returns
    the other species' true coefficient on that scale, such as ``{"top_down": -0.3}``, without those that are unknown.
    """

    transform: ClassVar[Literal["auto", "log", "none"]] = "none"
    """What puts the series on its natural scale for the methods, unless the study says otherwise."""
    features_scale: ClassVar[Scale | None] = None
    """Whether features act on the logs or are added. If unset, on the logs unless ``transform`` is none."""
    _makes_dates: ClassVar[bool] = False
    _file_parameters: ClassVar[tuple[str, ...]] = ()
    """The parameters that name a file, which is looked for beside the study file first."""

    decoupled: bool = Field(False, description="Take the prey and the predator from independent runs.")
    features: Annotated[Features | None, READ_TABLE] = Field(
        None,
        description="What real yearly series do, laid over each species, as in { trend = -0.05, shift = 1 }. Its keys "
        f"are {', '.join(Features.model_fields)}.",
    )

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Keep a subclass's own method or property called ``features``, which pydantic would take for a default."""
        super().__init_subclass__(**keywords)
        if "features" in vars(cls) and "features" not in inspect.get_annotations(cls):
            cls.__annotations__["features"] = ClassVar[Any]

    @model_validator(mode="after")
    def _features_need_years(self) -> Self:
        if self._makes_dates and features_of(self):
            raise InputError(NOT_YEARLY)
        return self

    @abstractmethod
    def simulate(self, rng: np.random.Generator) -> Series:
        """One run of the model, using no randomness but ``rng``."""

    @abstractmethod
    def effects(self) -> Mapping[str, bool]:
        """Whether each effect is truly present, such as ``{"top_down": True, "bottom_up": False}``."""

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        """The prey of one run with the predator of another, on all the times of either."""
        first, second = self.simulate(rng), self.simulate(rng)
        time = np.union1d(first.time, second.time)
        values = np.full((len(time), first.values.shape[1]), np.nan)
        values[np.searchsorted(time, first.time), : first.n_prey] = first.values[:, : first.n_prey]
        values[np.searchsorted(time, second.time), first.n_prey :] = second.values[:, first.n_prey :]
        return first.with_values(values, time)

    def _portable(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """These settings as streams and keys take them: with a file's content in place of its path."""
        return dict(settings)

    def draw(self, rng: np.random.Generator) -> Series:
        """One replicate, decoupled and with features if asked."""
        series = self.simulate_decoupled(rng) if self.decoupled else self.simulate(rng)
        if not isinstance(series, Series):
            raise InputError(f"{type(self).__name__} made a {type(series).__name__}, where a testbed.Series is needed.")
        features = features_of(self)
        return overlay(series, features, scale_of_features(self, features), rng) if features else series

    def truth(self) -> dict[str, bool]:
        """The effects that a replicate has, with ``any`` filled in. Decoupled, all are false and no rank is stated."""
        truth = {str(hypothesis): bool(present) for hypothesis, present in self.effects().items()}
        if self.decoupled:
            return {name: False for name in (*_DIRECTIONS, "any", *truth) if not name.startswith("rank_")}
        features = features_of(self)
        if features and not (features.keeps_rank and scale_of_features(self, features) == "additive"):
            truth = {name: present for name, present in truth.items() if not name.startswith("rank_")}
        stated = [truth[name] for name in _DIRECTIONS if name in truth]
        if any(stated) or len(stated) == 2:
            truth.setdefault("any", any(stated))
        return truth


def takes_features(generator: Generator) -> bool:
    """Whether ``features`` is the shared parameter. A plug-in may use that name for something of its own."""
    field = type(generator).model_fields.get("features")
    return field is not None and field.annotation == Features | None


def features_of(generator: Generator) -> Features | None:
    """The features that are laid over its series, if any."""
    return generator.features if takes_features(generator) else None


def natural_transform(generator: Generator) -> Literal["auto", "log", "none"]:
    """Its ``transform``, except that counts, and abundances with features on their logs, are logged."""
    features = features_of(generator)
    if (
        features
        and generator.transform == "none"
        and (features.mean_count or scale_of_features(generator, features) == "log")
    ):
        return "auto"
    return generator.transform


def scale_of_features(generator: Generator, features: Features) -> Scale:
    """Whether these features act on the logs of its series, or are added."""
    return features.scale or generator.features_scale or ("additive" if generator.transform == "none" else "log")


class FunctionGenerator(Generator):
    """A plain ``function(rng, **parameters)`` that returns ``(series, effects)``, used as a generator."""

    function: ClassVar[Callable[..., Any]]
    function_options: ClassVar[tuple[str, ...]]

    def simulate(self, rng: np.random.Generator) -> Series:
        return self._call(rng)[0]

    def effects(self) -> Mapping[str, bool]:
        return self._call(np.random.default_rng(0))[1]

    def _call(self, rng: np.random.Generator) -> tuple[Series, Mapping[str, bool]]:
        result = type(self).function(rng, **{name: getattr(self, name) for name in self.function_options})
        if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)):
            raise InputError(
                f"The generator {type(self).__name__} must return a Series and its true effects, such as "
                "(Series(prey=x, predator=y), {'top_down': True, 'bottom_up': False})."
            )
        return result
