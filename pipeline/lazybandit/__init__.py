"""Lazy restless bandits: Whittle indices, indexability, bounds, policies, and sweeps of them.

The names in `__init__.pyi` are the public interface. Every submodule is private. A name is
imported when it is first used, so that the command starts without Numba and Dask.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
