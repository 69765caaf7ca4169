"""The scorecard: methods run on a versioned suite of worlds, and judged against its aims."""
