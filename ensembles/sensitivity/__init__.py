"""Which parameters decide a statistic: Sobol indices and partial rank correlations."""
