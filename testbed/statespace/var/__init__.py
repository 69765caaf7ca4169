"""A vector autoregression that is observed with error, for any number of species, lags and sites.

    x(t) = B(1) x(t-1) + ... + B(L) x(t-L) + inputs(t) @ weights + shock(t),   shock ~ N(0, Q + known variances)
    y(t) = x(t) + terms(t) @ weights + error(t),                               error ~ N(0, R + known variances)

Q is a full covariance, and R is diagonal. The weights are fitted by generalised least squares, so a search is over B, Q
and R alone. ``observations`` lays out the data, ``parameters`` names the rest, ``kalman`` has the filter and the
smoother, ``likelihood`` what is maximised, and ``model`` the fits. ``series`` makes the model of one series.
"""
