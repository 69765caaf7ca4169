"""The yearly state-space model: an extended Kalman filter to search with, and a guided particle filter to score."""
