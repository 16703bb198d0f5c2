"""The regressors over time, which share one fitted trend."""
