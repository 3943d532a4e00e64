"""Properties, correlations and uncertainty. No I/O."""
