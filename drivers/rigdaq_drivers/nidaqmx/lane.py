"""The released address of `Lane`."""

from rigdaq.acquisition.lane import Lane, T

__all__ = ["Lane", "T"]
