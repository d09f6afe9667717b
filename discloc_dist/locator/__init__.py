"""The search in the user's units. `Locator` is its public face, and `Engine` the one that the driver uses."""

from discloc_dist.locator.ask_tell import Locator

__all__ = ["Locator"]
