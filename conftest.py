"""Lets tests import the checkout and their helpers. pytest has an option for it only from 7 on."""

import sys
from pathlib import Path

_root = Path(__file__).parent
sys.path[:0] = [str(_root), str(_root / 'test')]
