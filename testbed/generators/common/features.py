"""The keys of ``features``: what real series do, to be laid over any yearly generator."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from testbed.errors import InputError
from testbed.plugins.options import Options

Scale = Literal["log", "additive"]
Range = float | tuple[float, float]
"""A number, or the ends between which each species draws its own."""

_Share = Annotated[float, Field(ge=0, le=1)]
When = _Share | tuple[_Share, _Share]
"""A date, as a share of the series."""

_Rate = Annotated[float, Field(gt=0)]
_Period = Annotated[float, Field(ge=2)]
_Baseline = Annotated[tuple[float, ...], Field(min_length=1)]
_Sd = Annotated[float, Field(ge=0)]
_ErrorSds = Annotated[tuple[_Sd, ...], Field(min_length=1)]

_RANGES = ("shift_at", "recovery_rate", "hump_at", "cycle_period", "error_change_at")
_DETAILS = {  # each key that only qualifies a feature, and the keys that switch that feature on
    "shift_count": ("shift",),
    "shift_at": ("shift",),
    "shift_sign": ("shift",),
    "recovery_rate": ("recovery",),
    "hump_at": ("hump",),
    "hump_width": ("hump",),
    "cycle_period": ("cycle",),
    "error_change_at": ("early_error_sd", "late_error_sd"),
    "outlier_chance": ("outlier",),
    "reported": ("error_sd", "early_error_sd", "late_error_sd", "prey_error_sd", "predator_error_sd"),
    "raw_counts": ("mean_count",),
    "effort_sd": ("raw_counts",),
}


class Features(Options):
    """What is laid over a series. Sizes are on the log scale for abundances, and otherwise in the series' own units."""

    trend: float = Field(0.0, description="The change each year.")

    shift: float = Field(0.0, description="The size of a lasting step in the level.")
    shift_count: int = Field(1, ge=1, le=100, description="How many such steps each species takes.")
    shift_at: When = Field((1 / 3, 2 / 3), description="When, as a share of the series.")
    shift_sign: Literal["fixed", "random"] = Field("fixed", description="Whether each step may go either way.")

    recovery: float = Field(0.0, ge=-30, le=30, description="How far below its final level a logistic recovery starts.")
    recovery_rate: _Rate | tuple[_Rate, _Rate] = Field((0.15, 0.4), description="Its intrinsic rate of increase.")

    hump: float = Field(0.0, description="The height of a rise and fall, in the shape of a normal curve.")
    hump_at: When = Field((1 / 3, 2 / 3), description="When it peaks, as a share of the series.")
    hump_width: float = Field(0.2, gt=0, description="The curve's standard deviation, as a share of the series.")

    cycle: float = Field(0.0, ge=0, description="The amplitude of a sine with a random phase.")
    cycle_period: _Period | tuple[_Period, _Period] = Field((9.5, 10.5), description="Its period, in years.")

    prey_baseline: _Baseline | None = Field(None, description="What to add to the prey in each year.")
    predator_baseline: _Baseline | None = Field(None, description="What to add to the predator in each year.")

    early_error_sd: float = Field(0.0, ge=0, description="Observation error before the survey changes.")
    late_error_sd: float = Field(0.0, ge=0, description="Observation error from then on.")
    error_change_at: When = Field(1 / 3, description="When, as a share of the series.")

    prey_error_sd: _ErrorSds | None = Field(None, description="Further observation error on the prey in each year.")
    predator_error_sd: _ErrorSds | None = Field(None, description="The same on the predator.")

    error_sd: _Sd | _ErrorSds = Field(0.0, description="Further error on every value, or a list from which each draws.")
    reported: float = Field(
        0.0, ge=0, le=10, description="Report standard errors of this multiple of all those: 0.5 understates them."
    )

    outlier: float = Field(0.0, ge=0, description="How far up or down a wild observation lies.")
    outlier_chance: float = Field(0.05, gt=0, le=1, description="The chance that an observation is one.")

    mean_count: float = Field(0.0, ge=0, le=1e9, description="Observe Poisson counts with this mean over the series.")
    raw_counts: bool = Field(False, description="Tell the methods that those are raw counts, and give them the effort.")
    effort_sd: float = Field(0.0, ge=0, le=3, description="The standard deviation of the log of each year's effort.")
    smoothing: float = Field(0.0, ge=0, le=100, description="The years over which a smoother's weights fall by e.")

    scale: Scale | None = Field(None, description="Whether features act on the logs, if not as the generator says.")

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for key in _RANGES:
            require_rising(key, getattr(self, key))
        return self

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        require_switches(self, _DETAILS)
        if self.reported and self.mean_count:
            raise InputError("Counts have no reported errors. Use raw_counts in place of reported.")
        if self.smoothing and (self.reported or self.raw_counts):
            raise InputError("A smoothed series has no known errors. Remove smoothing, or reported and raw_counts.")
        if self.effort_sd and not self.raw_counts:
            raise InputError("effort_sd needs raw_counts = true, or the methods would not know the effort.")
        return self

    @model_serializer(mode="wrap")
    def _only_what_is_used(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the defaults, and the details of features that are off, so that the table stays short."""
        fields = type(self).model_fields
        changed = {key for key, field in fields.items() if getattr(self, key) != field.default}
        idle = {detail for detail, switches in _DETAILS.items() if changed.isdisjoint(switches)}
        return {key: value for key, value in dump(self).items() if key in changed - idle}

    @property
    def keeps_rank(self) -> bool:
        """Whether, when added to a series, they leave its long-run relations as they were."""
        baselines = self.prey_baseline or self.predator_baseline
        return not (self.trend or self.shift or self.recovery or self.hump or self.mean_count or baselines)


def require_rising(key: str, ends: Range) -> None:
    if isinstance(ends, tuple) and ends[0] > ends[1]:
        raise InputError(f"{key} = {list(ends)} is not allowed: give the low end first.")


def require_switches(options: Options, details: Mapping[str, tuple[str, ...]]) -> None:
    """Refuse a key that only qualifies others, unless one of those is stated too."""
    for detail, switches in details.items():
        if detail in options.model_fields_set and options.model_fields_set.isdisjoint(switches):
            raise InputError(f"{detail} does nothing by itself. Set {' or '.join(switches)} too.")


def _read_table(value: Any) -> Features | None:
    """A table that switches nothing on is no table, so that it has the series of the plain generator."""
    if value is None:
        return None
    if not isinstance(value, Features | Mapping):
        raise InputError(f"features = {value!r} is not allowed: give a table, such as {{ trend = -0.05, shift = 1 }}.")
    try:
        features = value if isinstance(value, Features) else Features(**value)
    except InputError as error:
        raise InputError(f"In features: {error}") from None
    return features if features.settings().keys() - {"scale"} else None


READ_TABLE = BeforeValidator(_read_table)
