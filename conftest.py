"""Lets tests import the checkout and their helpers. pytest has an option for it only from 7 on."""

import importlib
import pkgutil
import sys
from pathlib import Path

_root = Path(__file__).parent
sys.path[:0] = [str(_root), str(_root / 'test')]
# colcon builds the kernels into the installed package, and not into the checkout.
_package = importlib.import_module('drmpc_nav')
_package.__path__ = pkgutil.extend_path(_package.__path__, 'drmpc_nav')
