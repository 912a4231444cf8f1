"""The steps that every sample goes through: assign its fields, correlate them, and reduce the lags to sums."""
