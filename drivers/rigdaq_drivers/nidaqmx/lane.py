"""The released address of `Lane`."""

from rigdaq.acquisition.lane import Lane

__all__ = ["Lane"]
