"""What a generator is."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.data.links import DIRECTIONS, PREDATION_SIGNS
from testbed.data.preparation import per_effort
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.webs import ANY_LINK, is_link
from testbed.errors import InputError
from testbed.generators.common.features import READ_TABLE, Features, Scale
from testbed.generators.common.overlay import NOT_YEARLY, overlay
from testbed.generators.common.region import site_streams, vary_effects
from testbed.plugins.options import Options

_ONE_SITE = {"sites": 1, "synchrony": 0.0, "effect_spread": 0.0}
_SHARED = "shared by all generators"
"""Marks a parameter, so that it can be told from a plug-in's own of that name."""


class TrueLink(NamedTuple):
    """The truth about an effect that is present."""

    sign: int
    delay: int | None = None
    """The lag at which it acts, in steps, if there is only one."""


PREDATION = {direction: TrueLink(sign) for direction, sign in PREDATION_SIGNS.items()}


class Generator(Options):
    """A model of your own whose truth is known. Subclass it, and define ``simulate`` and ``effects``.

    Declare its parameters as annotated attributes. For a study to score estimates, also define
    ``lag_one_coefficients(self, scale)``. It gets "raw" or "log", and returns the other species' true coefficient on that
    scale, such as ``{"top_down": -0.3}``, without those that are unknown.

    Parameters
    ----------
    decoupled : bool, default False
        Take the prey and the predator from independent runs.
    features : dict
        Trends, shifts, cycles and the like to lay over each species, as in ``{"trend": -0.05, "shift": 1}``.
    sites : int, default 1
        The number of replicate sites.
    synchrony, effect_spread : float, default 0.0
        The correlation between the sites' shocks, and the effects' coefficient of variation between sites. Only some
        built-in generators take these.

    Attributes
    ----------
    transform : {"auto", "log", "none"}
        What puts the series on its natural scale for the methods, unless the study says otherwise.

    Examples
    --------
    >>> import numpy as np
    >>> import testbed
    >>> class Chase(testbed.Generator):
    ...     pull: float = 0.3
    ...
    ...     def simulate(self, rng):
    ...         prey = rng.normal(size=40).cumsum()
    ...         return testbed.Series(prey=prey, predator=self.pull * np.r_[0, prey[:-1]] + rng.normal(size=40))
    ...
    ...     def effects(self):
    ...         return {"top_down": False, "bottom_up": self.pull != 0}
    >>> testbed.simulate(Chase, {"pull": 0.5})
    Series(40 times, 40 complete; prey: prey; predator: predator). True effects: bottom_up.
    """

    transform: ClassVar[Literal["auto", "log", "none"]] = "none"
    """What puts the series on its natural scale for the methods, unless the study says otherwise."""
    features_scale: ClassVar[Scale | None] = None
    """Whether features act on the logs or are added. If unset, on the logs unless ``transform`` is none."""
    _makes_dates: ClassVar[bool] = False
    _shares_shocks: ClassVar[bool] = False
    """Whether it draws its shocks with ``region.process_shocks``, as ``synchrony`` needs."""
    _effect_parameters: ClassVar[tuple[str, ...]] = ()
    """The parameters that ``effect_spread`` varies between sites."""
    _file_parameters: ClassVar[tuple[str, ...]] = ()
    """The parameters that name a file, which is looked for beside the study file first."""

    decoupled: bool = Field(False, description="Take the prey and the predator from independent runs.")
    features: Annotated[Features | None, READ_TABLE] = Field(
        None,
        description="What real yearly series do, laid over each species, as in { trend = -0.05, shift = 1 }. Its keys "
        f"are {', '.join(Features.model_fields)}.",
    )
    sites: Annotated[int, _SHARED] = Field(1, ge=1, le=1000, description="The number of replicate sites.")
    synchrony: Annotated[float, _SHARED] = Field(
        0.0, ge=0, le=1, description="The correlation between the sites' process shocks."
    )
    effect_spread: Annotated[float, _SHARED] = Field(
        0.0, ge=0, le=3, description="The effects' coefficient of variation between sites. Their mean is kept."
    )

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**values)
        _check_sites(self)  # after every validator of the subclass, whose complaints come first

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Keep a subclass's own method or property with a shared parameter's name, which pydantic would take for a default."""
        super().__init_subclass__(**keywords)
        for name in ("features", *_ONE_SITE):
            if name in vars(cls) and name not in inspect.get_annotations(cls):
                cls.__annotations__[name] = ClassVar[Any]

    @model_validator(mode="after")
    def _features_need_years(self) -> Self:
        if self._makes_dates and features_of(self):
            raise InputError(NOT_YEARLY)
        return self

    @abstractmethod
    def simulate(self, rng: np.random.Generator) -> Series | Sites:
        """Run the model once.

        Parameters
        ----------
        rng
            The only source of randomness to use, so that results repeat.

        Returns
        -------
        Series or Sites
            What a survey of it would record.
        """

    @abstractmethod
    def effects(self) -> Mapping[str, bool]:
        """Whether each effect is truly present, such as ``{"top_down": True, "bottom_up": False}``."""

    def simulate_decoupled(self, rng: np.random.Generator) -> Series | Sites:
        """The prey of one run with the predator of another, on all the times of either."""
        first, second = self._checked(self.simulate(rng)), self._checked(self.simulate(rng))
        if isinstance(first, Series) and isinstance(second, Series):
            return _prey_with_predator(first, second)
        if isinstance(first, Series) or isinstance(second, Series):
            raise InputError(f"{type(self).__name__} made a Series in one run and Sites in another. Return one kind.")
        pairs = zip(first.items(), second.values(), strict=False)
        return Sites({name: _prey_with_predator(own, other) for (name, own), other in pairs})

    def _true_links(self) -> Mapping[str, TrueLink]:
        """The sign and delay that each direction has when present, where its coefficient at lag 1 does not tell them."""
        return {}

    def _portable(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """These settings as streams and keys take them: with a file's content in place of its path."""
        return dict(settings)

    def draw(self, rng: np.random.Generator) -> Series | Sites:
        """One replicate: at several sites, decoupled and with features if asked."""
        count = int(site_setting(self, "sites"))
        if count == 1:
            return self._run(rng)
        streams = site_streams(rng, count, site_setting(self, "synchrony")) if self._shares_shocks else [rng] * count
        by_site = {}
        for number, stream in enumerate(streams, 1):
            series = self._run(stream)
            if isinstance(series, Sites):
                raise InputError(f"{type(self).__name__} makes its own sites, so leave the parameter sites at 1.")
            by_site[f"site-{number:0{len(str(count))}}"] = series
        return Sites(by_site)

    def _run(self, rng: np.random.Generator) -> Series | Sites:
        model = self._varied[rng.integers(len(self._varied))] if site_setting(self, "effect_spread") else self
        made = self._checked(model.simulate_decoupled(rng) if self.decoupled else model.simulate(rng))
        features = features_of(self)
        if not features:
            return made
        scale = scale_of_features(self, features)
        if isinstance(made, Series):
            return overlay(made, features, scale, rng)
        return Sites({name: overlay(series, features, scale, rng) for name, series in made.items()})

    def _checked(self, made: Any) -> Series | Sites:
        if not isinstance(made, Series | Sites):
            raise InputError(
                f"{type(self).__name__} made a {type(made).__name__}, where a testbed.Series is needed, or testbed.Sites."
            )
        return made

    @cached_property
    def _varied(self) -> tuple[Self, ...]:
        """The models from which each site draws its own, where the effect has a spread."""
        effects = {key: getattr(self, key) for key in self._effect_parameters}
        return vary_effects(effects, self.effect_spread, lambda own: self._remade({**own, "effect_spread": 0.0}))

    def _remade(self, changes: Mapping[str, Any]) -> Self:
        """The same model with other values of some parameters, which are checked."""
        return type(self)(**{**self.model_dump(exclude_unset=True), **changes})

    def truth(self) -> dict[str, bool]:
        """The effects that a replicate has, with ``any`` filled in. Decoupled, all are false and no rank is stated."""
        truth = {str(hypothesis): bool(present) for hypothesis, present in self.effects().items()}
        if links := [present for name, present in truth.items() if is_link(name)]:
            return {name: present and not self.decoupled for name, present in (truth | {ANY_LINK: any(links)}).items()}
        if self.decoupled:
            return {name: False for name in (*DIRECTIONS, "any", *truth) if not name.startswith("rank_")}
        features = features_of(self)
        if features and not (features.keeps_rank and scale_of_features(self, features) == "additive"):
            truth = {name: present for name, present in truth.items() if not name.startswith("rank_")}
        stated = [truth[name] for name in DIRECTIONS if name in truth]
        if any(stated) or len(stated) == 2:
            truth.setdefault("any", any(stated))
        return truth


def _prey_with_predator(first: Series, second: Series) -> Series:
    """Each keeps its own standard errors. Counts keep their effort if the runs agree on it, and else become rates."""
    time = np.union1d(first.time, second.time)
    if first.effort is None or second.effort is None or not np.array_equal(first.effort, second.effort):
        first, second = per_effort(first), per_effort(second)
    values, se = np.full((2, len(time), first.values.shape[1]), np.nan)
    for run, columns in ((first, slice(first.n_prey)), (second, slice(first.n_prey, None))):
        rows = np.searchsorted(time, run.time)
        values[rows, columns] = run.values[:, columns]
        se[rows, columns] = np.nan if run.se is None else run.se[:, columns]
    return replace(first.with_values(values, time).dataset, se=None if np.isnan(se).all() else se[None]).series


@lru_cache(maxsize=256)
def is_site_parameter(cls: type[Generator], key: str) -> bool:
    """Whether this is the shared ``sites``, ``synchrony`` or ``effect_spread``, and not a plug-in's own."""
    field = cls.model_fields.get(key)
    return field is not None and _SHARED in field.metadata


def site_setting(generator: Generator, key: str) -> float:
    """The value of one of those three. It is the default if a plug-in uses the name for something of its own."""
    return getattr(generator, key) if is_site_parameter(type(generator), key) else _ONE_SITE[key]


def file_parameters(generator: Generator | type[Generator]) -> tuple[str, ...]:
    """The generator's parameters that name a file."""
    return generator._file_parameters


def portable(generator: Generator, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Its settings as streams and keys take them, which is the same on any computer."""
    return generator._portable(settings)


def site_models(generator: Generator) -> tuple[Generator, ...]:
    """The population of sites, all equally likely."""
    return generator._varied if site_setting(generator, "effect_spread") else (generator,)


def _check_sites(generator: Generator) -> None:
    asked = [key for key, default in _ONE_SITE.items() if site_setting(generator, key) != default]
    if asked and generator._makes_dates:
        raise InputError(
            f"{asked[0]} is for yearly series, and this generator makes dated surveys of one place. Remove {asked[0]}, "
            "or use a yearly generator, such as var."
        )
    if "synchrony" in asked and not generator._shares_shocks:
        raise InputError(
            "This generator's sites are independent runs, with no shocks to share. Remove synchrony, or use a "
            "generator that has it, such as var."
        )
    if "effect_spread" in asked and not generator._effect_parameters:
        raise InputError(
            "This generator has no parameter known to set the size of its effect, so that cannot vary between sites. "
            "Remove effect_spread, or use a generator that has it, such as var."
        )
    site_models(generator)


def takes_features(generator: Generator) -> bool:
    """Whether ``features`` is the shared parameter. A plug-in may use that name for something of its own."""
    return _has_shared_features(type(generator))


@lru_cache(maxsize=256)
def _has_shared_features(cls: type[Generator]) -> bool:
    field = cls.model_fields.get("features")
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

    def simulate(self, rng: np.random.Generator) -> Series | Sites:
        return self._call(rng)[0]

    def effects(self) -> Mapping[str, bool]:
        return self._call(np.random.default_rng(0))[1]

    def _call(self, rng: np.random.Generator) -> tuple[Series | Sites, Mapping[str, bool]]:
        result = type(self).function(rng, **{name: getattr(self, name) for name in self.function_options})
        if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)):
            raise InputError(
                f"The generator {type(self).__name__} must return a Series and its true effects, such as "
                "(Series(prey=x, predator=y), {'top_down': True, 'bottom_up': False})."
            )
        return result
