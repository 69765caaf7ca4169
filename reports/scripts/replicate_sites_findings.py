METHODS = ["mar-calibrated", "mar", "icr"]
MOST_SIZE, LEAST_COVERAGE, LEAST_POWER = 0.075, 0.92, 0.35
