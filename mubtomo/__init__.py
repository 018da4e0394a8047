"""Quantum state tomography with mutually unbiased bases.

Each name loads its module on first use, so only programs that need Qiskit or Matplotlib pay for it.
"""

import lazy_loader

__version__ = "0.3.0"

# The public names are listed once, in __init__.pyi, where type checkers see them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
