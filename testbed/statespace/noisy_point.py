"""The parameters of a VAR that is observed with error, and the linear system that they stand for.

A *point* holds the parameters, for standardised data, in the order of the constants below. The process is taken to have
started 128 steps before the series. That is its stationary distribution unless it is very persistent, and unlike that
it is defined for unit roots too, so the search needs no constraints.
"""

PREY_SHOCK, SHARED_SHOCK, PREDATOR_SHOCK, PREY_ERROR, PREDATOR_ERROR = range(5)  # a Cholesky factor, then two sds
PREY_AR, TOP_DOWN, BOTTOM_UP, PREDATOR_AR = range(5, 9)  # and the same four again for lag 2
LEAST_ERROR = 1e-8
"""A variance that every observation has, so that none is exact."""
