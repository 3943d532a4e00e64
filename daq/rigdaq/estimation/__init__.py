"""The one estimator of how a bench answers to its heaters, and the gains that follow from it."""
