"""Differentiable scoring rules: any score, on any forecast, in any region, can be trained on."""

import lazy_loader

# The public names are listed in __init__.pyi and load on first use, so that
# `jaxscore --help` need not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.1.0"
