"""The dataset and the public ways to make one, hypotheses as links, outcomes, and the preparation that methods share."""
