"""A sparse conic program, put together from linear forms and solved by Clarabel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from drmpc_nav.geometry import Array

ACCURACY = 1e-5  # of a solution; what it is used for leaves room for this


class Forms:
    """A column of affine functions: row i is weights[i] · x[columns[i]] + constants[i]."""

    __array_ufunc__ = None  # so that array * Forms comes here

    def __init__(self, columns: Array, weights: Array, constants: Array) -> None:
        self.columns, self.weights, self.constants = columns, weights, constants

    def __len__(self) -> int:
        return len(self.constants)

    def __getitem__(self, rows: Any) -> 'Forms':
        return Forms(self.columns[rows], self.weights[rows], self.constants[rows])

    def __add__(self, other: 'Forms | ArrayLike') -> 'Forms':
        if not isinstance(other, Forms):
            return Forms(self.columns, self.weights, self.constants + other)
        columns = np.concatenate([self.columns, other.columns], axis=1)
        weights = np.concatenate([self.weights, other.weights], axis=1)
        return Forms(columns, weights, self.constants + other.constants)

    def __mul__(self, factors: ArrayLike) -> 'Forms':
        scale = np.asarray(factors, float)
        return Forms(self.columns, self.weights * scale[..., None], self.constants * scale)

    __rmul__ = __mul__

    def __neg__(self) -> 'Forms':
        return Forms(self.columns, -self.weights, -self.constants)

    def __sub__(self, other: 'Forms | Array | float') -> 'Forms':
        return self + -other

    def repeated(self, count: int) -> 'Forms':
        """Return so many copies of a single row."""
        return self[np.zeros(count, int)]

    def at(self, x: Array) -> Array:
        """Return the rows' values."""
        return (self.weights * x[self.columns]).sum(axis=1) + self.constants


class Conic:
    """Minimises linear and squared forms, with forms that are zero, non-negative or in a cone."""

    def __init__(self) -> None:
        self._size = 0
        self._zero: list[Forms] = []
        self._positive: list[Forms] = []
        self._cones: list[tuple[Forms, Forms, Forms]] = []
        self._linear: list[Forms] = []
        self._squared: list[Forms] = []

    def variables(self, values: Array) -> Forms:
        """Return new variables, each as its change from one of the values."""
        columns = np.arange(self._size, self._size + len(values))[:, None]
        self._size += len(values)
        return Forms(columns, np.ones(columns.shape), values)

    def priced(self, prices: Array) -> Forms:
        """Return new non-negative variables that cost so much each."""
        forms = self.variables(np.zeros(len(prices)))
        self.positive(forms)
        self.minimise(forms * prices)
        return forms

    def zero(self, *forms: Forms) -> None:
        """Hold forms at zero."""
        self._zero += forms

    def positive(self, *forms: Forms) -> None:
        """Hold forms at or above zero."""
        self._positive += forms

    def within(self, forms: Forms, bounds: 'Forms | Array | float') -> None:
        """Hold forms within plus and minus their bounds."""
        self.positive(forms + bounds, -forms + bounds)

    def norm_within(self, x: Forms, y: Forms, bounds: Forms) -> None:
        """Hold the length of each (x, y) within its bound."""
        self._cones.append((bounds, x, y))

    def minimise(self, forms: Forms) -> None:
        """Add the forms to the cost."""
        self._linear.append(forms)

    def minimise_squares(self, *forms: Forms) -> None:
        """Add the forms' squares to the cost."""
        self._squared += forms

    def solve(self) -> tuple[Array, float] | None:
        """Return the best variables and their cost, or None."""
        import clarabel

        flat, first = [*self._zero, *self._positive], 0
        places = []
        for forms in flat:
            places.append(np.arange(first, first + len(forms)))
            first += len(forms)
        counts = sum(map(len, self._zero)), sum(map(len, self._positive))
        for cone in self._cones:
            places += [first + 3 * np.arange(len(cone[0])) + part for part in range(3)]
            flat, first = [*flat, *cone], first + 3 * len(cone[0])
        rows, constants = self._matrix(flat, places)
        sizes = np.cumsum([0, *map(len, self._squared)])
        squared, offsets = self._matrix(self._squared, list(map(np.arange, sizes[:-1], sizes[1:])))
        linear = 2 * (squared.T @ offsets)
        for forms in self._linear:
            np.add.at(linear, forms.columns, forms.weights)
        cones = [clarabel.ZeroConeT(counts[0]), clarabel.NonnegativeConeT(counts[1])]
        cones += [clarabel.SecondOrderConeT(3)] * ((first - sum(counts)) // 3)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.iterative_refinement_enable = False, 40, False
        settings.tol_gap_rel, settings.tol_gap_abs, settings.tol_feas = 1e-4, 1e-4, ACCURACY / 10
        hessian = sparse.triu(2 * (squared.T @ squared), format='csc')
        result = clarabel.DefaultSolver(hessian, linear, -rows, constants, cones, settings).solve()
        if str(result.status) not in ('Solved', 'AlmostSolved'):
            return None
        fixed = offsets @ offsets + sum(forms.constants.sum() for forms in self._linear)
        return np.array(result.x), float(result.obj_val + fixed)

    def _matrix(self, forms: list[Forms], places: list[Array]) -> tuple[Any, Array]:
        widths = [each.columns.shape[1] for each in forms]
        rows = np.concatenate(list(map(np.repeat, places, widths)))
        columns = np.concatenate([each.columns.ravel() for each in forms])
        weights = np.concatenate([each.weights.ravel() for each in forms])
        constants = np.empty(sum(map(len, forms)))
        constants[np.concatenate(places)] = np.concatenate([each.constants for each in forms])
        shape = len(constants), self._size
        return sparse.csc_matrix((weights, (rows, columns)), shape), constants
