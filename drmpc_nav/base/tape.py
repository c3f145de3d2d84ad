"""Records the arithmetic of one step, which a kernel then repeats for many states and steps.

So a model and its feedback are written once, in Python, and still run as compiled code.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from drmpc_nav.geometry import Array, kernels

# As in kernels/tape.c.
ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, POWER, LESS, UNEQUAL, LESSER, GREATER = range(10)
WHERE, SIZE, ROOT, ANGLE, COSINE, SINE, TANGENT, LOOK_UP = range(10, 18)


class Tape:
    """Its first registers are the `inputs`. Every other is a constant, or written once a step."""

    def __init__(self, count: int) -> None:
        self._code: list[int] = []
        self._values = [0.0] * count
        self.inputs = [Real(self, each) for each in range(count)]

    def note(self, operation: int, a: Any, b: Any = None, c: Any = None) -> 'Real':
        """Add an operation on up to three numbers or `Real`s, and return its result."""
        first = a.register if type(a) is Real else self._register(a)
        second = first if b is None else b.register if type(b) is Real else self._register(b)
        result = len(self._values)
        self._values.append(0.0)
        self._code += operation, result, first, second, first if c is None else self._register(c)
        return Real(self, result)

    def run(self, inputs: Array, outputs: Sequence[Any], steps: int, table: Array) -> Array:
        """Return (outputs, steps + 1, n) from (inputs, n). Each step's outputs are its next inputs.

        LOOK_UP interpolates a row of the `table` against its first.
        """
        carried = np.array([self._register(each) for each in outputs])
        own = np.array(self._code), np.array(self._values), carried
        found = kernels.run_tape(*own, inputs, inputs.shape[1], steps, table, table.shape[1])
        return found.reshape(len(outputs), steps + 1, -1)

    def _register(self, value: Any) -> int:
        if type(value) is Real:
            return value.register
        self._values.append(float(value))
        return len(self._values) - 1


def _both_ways(operation: int, plain: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """Return an operator of `Real` and its reflection. Beside x + iy it is a `Complex`."""

    def forwards(self: 'Real', other: Any) -> Any:
        if isinstance(other, Complex | complex):
            return plain(Complex(self, 0.0), other)
        return self.tape.note(operation, self, other)

    def backwards(self: 'Real', other: Any) -> Any:
        if isinstance(other, complex):
            return plain(Complex(other.real, other.imag), self)
        return self.tape.note(operation, other, self)

    return forwards, backwards


class Real:
    """A number that is not known yet. Truth is 1, and falsehood 0."""

    __slots__ = 'register', 'tape'
    __array_ufunc__ = None  # so that numpy's numbers leave the operators to this class
    imag = 0.0

    def __init__(self, tape: Tape, register: int) -> None:
        self.tape, self.register = tape, register

    __add__, __radd__ = _both_ways(ADD, operator.add)
    __sub__, __rsub__ = _both_ways(SUBTRACT, operator.sub)
    __mul__, __rmul__ = _both_ways(MULTIPLY, operator.mul)
    __truediv__, __rtruediv__ = _both_ways(DIVIDE, operator.truediv)
    __mod__, __rmod__ = _both_ways(MODULO, operator.mod)
    __lt__, __gt__ = _both_ways(LESS, operator.lt)
    __and__, __rand__ = _both_ways(LESSER, operator.and_)
    __or__, __ror__ = _both_ways(GREATER, operator.or_)

    def __ne__(self, other: Any) -> Any:
        return self.tape.note(UNEQUAL, self, other)

    def __eq__(self, other: Any) -> Any:
        return 1.0 - (self != other)

    def __le__(self, other: Any) -> Any:
        return 1.0 - (self > other)

    def __ge__(self, other: Any) -> Any:
        return 1.0 - (self < other)

    def __pow__(self, power: float) -> 'Real':
        if power == 2:
            return self * self
        return self.tape.note(ROOT, self) if power == 0.5 else self.tape.note(POWER, self, power)

    def __neg__(self) -> 'Real':
        return self.tape.note(MULTIPLY, self, -1.0)

    def __abs__(self) -> 'Real':
        return self.tape.note(SIZE, self)

    def __bool__(self) -> bool:
        raise TypeError('a step must not branch on the state')

    @property
    def real(self) -> 'Real':
        """Itself."""
        return self


class Complex:
    """x + iy, each of which is a number or a `Real`."""

    __slots__ = 'imag', 'real'
    __array_ufunc__ = None

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    def __add__(self, other: Any) -> 'Complex':
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> 'Complex':
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> 'Complex':
        x, y = self.real, self.imag
        if not isinstance(other, Complex | complex):
            return Complex(x * other, y * other)
        return Complex(x * other.real - y * other.imag, x * other.imag + y * other.real)

    def __truediv__(self, other: float | Real) -> 'Complex':
        return Complex(self.real / other, self.imag / other)

    __radd__, __rmul__ = __add__, __mul__

    def __abs__(self) -> Any:
        return (self.real * self.real + self.imag * self.imag) ** 0.5

    def conjugate(self) -> 'Complex':
        """Return x − iy."""
        return Complex(self.real, -self.imag)


def recorded(operation: int, plain: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that notes an operation, or is the `plain` one of known numbers."""

    def function(*arguments: Any) -> Any:
        for each in arguments:
            if type(each) is Real:
                return each.tape.note(operation, *arguments)
        return plain(*arguments)

    return function
