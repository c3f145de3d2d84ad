"""Measurements of speed, cost and safety. Run them all with `python -m benchmark`."""

import os

for _variable in ('OMP_NUM_THREADS', 'OPENBLAS_NUM_THREADS'):
    os.environ.setdefault(_variable, '1')
