"""``testbed.fit`` with ``model="var"``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Unpack, get_args

import numpy as np
import pandas as pd

import testbed
from testbed.analysis.covariates import design_keys
from testbed.analysis.outcomes import check_transform
from testbed.analysis.plain_var import Form, PlainVar, Shocks, fit_plain_var, fixed_variances
from testbed.data.preparation import Transform, prepare
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.webs import allowed_signs
from testbed.errors import InputError, unknown_name
from testbed.files.allowed_links import read_links
from testbed.files.column_names import holds_logs
from testbed.files.logged import read_scaled
from testbed.files.outputs import Outputs
from testbed.files.reader import Columns, Data, FileOptions
from testbed.files.write import to_csv, to_json
from testbed.numerics.threads import one_thread
from testbed.report.analysis_page import Section, sections_text
from testbed.report.document import Document
from testbed.report.fit_var_text import var_reading, var_sections, var_title
from testbed.report.series_figure import errors_caption, series_figure
from testbed.report.terminal import folded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("fit.html", "coefficients.csv", "fit.json")
_MOST_LAGS = 4


@dataclass(frozen=True, repr=False, eq=False)
class FittedVar:
    """What ``fit`` returns for ``model="var"``. Printing it gives the tables. All is on the scale fitted, usually logs.

    Attributes
    ----------
    coefficients : DataFrame
        The free entries of B, and then the covariates' weights: ``response``, ``predictor``, ``lag``, ``estimate``,
        ``se``, ``ci_low`` and ``ci_high``.
    matrix : DataFrame
        B at lag 1, with a row for each species affected.
    shock_covariance : DataFrame
        Q.
    error_variances : DataFrame
        R, with a row for each species: the mean variance that was ``given``, and the ``estimated`` one on top of it.
    loglik, aic : float
        The log-likelihood at its maximum, and AIC.
    converged : bool
        Whether the search did.
    series : Series
        The series as read.
    notes : list of str
        All that was guessed, dropped or changed on the way.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("var", {"ar": 0.5, "top_down": -0.4, "length": 200}).data
    >>> testbed.fit(counts, model="var", extra_error=False).matrix.round(1).loc["prey"].tolist()
    [0.4, -0.4]
    """

    series: Series
    notes: list[str]
    _fit: PlainVar = field(repr=False)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The free entries of B and the covariates' weights, with their 95% intervals."""
        return self._fit.coefficients.copy()

    @property
    def matrix(self) -> pd.DataFrame:
        """B at lag 1, with a row for each species affected."""
        return pd.DataFrame(self._fit.matrices[0], self.series.names, self.series.names)

    @property
    def shock_covariance(self) -> pd.DataFrame:
        """Q."""
        return pd.DataFrame(self._fit.shock_covariance, self.series.names, self.series.names)

    @property
    def error_variances(self) -> pd.DataFrame:
        """R: the mean variance that was given, and the estimated one on top of it."""
        variances = {"given": self._fit.given_variances, "estimated": self._fit.extra_variances}
        return pd.DataFrame(variances, self.series.names)

    @property
    def loglik(self) -> float:
        """The log-likelihood at its maximum."""
        return self._fit.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self._fit.free - self.loglik)

    @property
    def converged(self) -> bool:
        """Whether the search converged."""
        return bool(self._fit.best.converged)

    def plot(self) -> "Figure":
        """The series as observed and as fitted, with any known errors."""
        return series_figure(self.series, self._fit.prepared.series)

    def to_json(self) -> str:
        """The fit as JSON. A matrix is a list of rows, in the order of ``series.species``."""
        return to_json(
            {
                "series": {"n": self.series.n, "species": self.series.names, **design_keys(self.series)},
                "notes": self.notes,
                "model": "var",
                "loglik": self.loglik,
                "free": self._fit.free,
                "aic": self.aic,
                "converged": self.converged,
                "coefficients": self.coefficients.to_dict("records"),
                "matrix": self.matrix.to_numpy().tolist(),
                "shock_covariance": self.shock_covariance.to_numpy().tolist(),
                "error_variances": self.error_variances.to_dict("list"),
            }
        )

    def _sections(self) -> list[Section]:
        return var_sections(self.coefficients, self.shock_covariance, self.error_variances)

    def __repr__(self) -> str:
        return f"{folded(var_title(self._fit))}\n\n{sections_text(self._sections(), var_reading(self._fit, self.aic))}"

    def _files(self) -> dict[str, str | bytes]:
        page = Document(var_title(self._fit)).text(*var_reading(self._fit, self.aic)).bullets(self.notes)
        for title, table, remarks in self._sections():
            page.heading(title).table(table).bullets(remarks)
        page.heading("The series").figure(self.plot(), "series", errors_caption(self.series).strip())
        page.heading("Settings").text(f"testbed {testbed.__version__}.")
        return {
            **page.files("fit.html"),
            "coefficients.csv": to_csv(self.coefficients),
            "fit.json": self.to_json() + "\n",
        }


def _allowed(links: Any, names: Sequence[str], notes: list[str]) -> np.ndarray:
    """Which entries of B are free, (response, cause)."""
    if links is None:
        return np.ones((len(names), len(names)), bool)
    signs, link_notes = read_links(links, names)
    notes += [*link_notes, *(["The fit does not hold the links to their signs."] if any(signs.values()) else [])]
    return ~np.isnan(allowed_signs(names, signs)) | np.eye(len(names), dtype=bool)


@one_thread()
def fit_var(
    data: Data,
    time: Columns | None,
    species: Columns | None,
    outputs: Outputs | None,
    *,
    links: Any = None,
    lags: int = 1,
    shocks: Shocks = "free",
    error_variances: float | Sequence[float] | Mapping[str, float] | None = None,
    extra_error: bool | None = None,
    covariates: Columns | None = None,
    period: float | None = None,
    transform: Transform = "auto",
    **file_options: Unpack[FileOptions],
) -> FittedVar:
    """Read the species and fit them. ``fit`` documents the arguments."""
    check_transform(transform)
    if shocks not in get_args(Shocks):
        raise InputError(unknown_name("choice for --shocks", shocks, get_args(Shocks)))
    if type(lags) is not int or not 1 <= lags <= _MOST_LAGS:
        raise InputError(f"lags = {lags!r} is not allowed: give a whole number from 1 to {_MOST_LAGS}.")
    if extra_error not in (None, True, False):
        raise InputError(f"extra_error = {extra_error!r} is not allowed: give True or False.")
    if isinstance(data, Sites):
        raise InputError("This takes one site. Give one of the Sites' series, by its name.")
    sites, notes, _, transform = read_scaled(
        data, time, species, None, transform=transform, by=None, covariates=covariates, period=period, **file_options
    )
    series, names = sites[""], sites[""].names
    prepared, fixed = prepare(series, transform), fixed_variances(error_variances, names)
    form = Form(
        mask=np.tile(_allowed(links, names, notes), (lags, 1, 1)),
        shocks=shocks,
        extra_error=np.isnan(fixed) if extra_error is None else np.full(len(names), extra_error),
        fixed_errors=np.nan_to_num(fixed),
        on_logs=prepared.logged or all(map(holds_logs, names, series.values.T)),
    )
    result = FittedVar(series, [*notes, *prepared.preparation.notes], fit_plain_var(prepared, form))
    if outputs:
        outputs.save(result._files())
    return result
