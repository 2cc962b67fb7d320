"""What every Archimedean family offers, derived from its generator."""

from abc import ABC, abstractmethod
from numbers import Real
from typing import Any

import numpy as np

from bcif.core.numerics import Array

_FLOOR = 1e-100  # some generators have no slope, or an infinite one, at a cumulative hazard of 0


class Archimedean(ABC):
    """A family of copulas, which join two survival curves through a generator phi.

    The joint survival S_XY of the times X and Y has phi(S_XY(x, y)) = phi(S_X(x)) + phi(S_Y(y)).

    To add a family, set `name` and `tau_range` and write `theta`, `generator`, `inverse` and
    `derivatives`. Take functions from `xp`, which is NumPy in the estimators and the simulator and
    `pytensor.tensor` in the models. bcif checks the four against each other before it uses them.

    The other methods work on the cumulative hazards a = -log S_X(x) and b = -log S_Y(y). Override
    them only to keep precision under very strong association. Array arguments broadcast together.

    Attributes
    ----------
    name : str
        What results and messages call the family.
    tau_range : tuple of float
        The lowest and the highest Kendall's tau that it allows.

    References
    ----------
    Nelsen (2006). An Introduction to Copulas, second edition. Springer.

    Oakes (1989). Bivariate survival models induced by frailties. Journal of the American
    Statistical Association 84, 487-493.
    """

    name: str
    tau_range: tuple[float, float]

    @abstractmethod
    def theta(self, tau: Array, xp: Any = np) -> Array:
        """The family's parameter at a Kendall's tau.

        Parameters
        ----------
        tau : float or array
            Kendall's tau, within `tau_range`.
        xp : module, default numpy
            Where array functions come from: NumPy or ``pytensor.tensor``.

        Returns
        -------
        float or array
            The parameter, in the shape of `tau`. Only for Clayton's family is it the cross-ratio.
        """

    @abstractmethod
    def generator(self, u: Array, theta: Array, xp: Any = np) -> Array:
        """The generator phi: convex, decreasing, and 0 at 1.

        Parameters
        ----------
        u : float or array
            Survival probabilities, above 0 and up to 1.
        theta : float or array
            The parameter of the family, as `theta` gives it.
        xp : module, default numpy
            Where array functions come from: NumPy or ``pytensor.tensor``.

        Returns
        -------
        float or array
            phi(u), in the common shape of the arguments.
        """

    @abstractmethod
    def inverse(self, s: Array, theta: Array, xp: Any = np) -> Array:
        """The inverse of the generator.

        Parameters
        ----------
        s : float or array
            Values of the generator, 0 or above.
        theta : float or array
            The parameter of the family, as `theta` gives it.
        xp : module, default numpy
            Where array functions come from: NumPy or ``pytensor.tensor``.

        Returns
        -------
        float or array
            The u at which phi(u) = s, in the common shape of the arguments.
        """

    def derivatives(self, u: Array, theta: Array, xp: Any = np) -> tuple[Array, Array]:
        """The generator's first and second derivatives, which your own family supplies.

        The built-in families write `log_slope` and `cross_ratio` in its place, and raise
        NotImplementedError here.

        Parameters
        ----------
        u : float or array
            Survival probabilities, above 0 and up to 1.
        theta : float or array
            The parameter of the family, as `theta` gives it.
        xp : module, default numpy
            Where array functions come from: NumPy or ``pytensor.tensor``.

        Returns
        -------
        tuple of two floats or arrays
            phi'(u) and phi''(u), each in the common shape of the arguments.
        """
        raise NotImplementedError(f"The {self.name} family must define derivatives(u, theta, xp).")

    def joint(self, a: Array, b: Array, theta: Array, xp: Any = np) -> Array:
        """The joint cumulative hazard, -log S_XY.

        Parameters
        ----------
        a, b : float or array
            The two cumulative hazards.
        theta : float or array
            The parameter of the family, as `theta` gives it.
        xp : module, default numpy
            Where array functions come from: NumPy or ``pytensor.tensor``.

        Returns
        -------
        float or array
            In the common shape of the arguments. It is infinite where the joint survival is zero.
        """
        total = self.generator(xp.exp(-a), theta, xp) + self.generator(xp.exp(-b), theta, xp)
        return -xp.log(self.inverse(total, theta, xp))

    def log_slope(self, a: Array, theta: Array, xp: Any = np) -> Array:
        """The log of the derivative of phi(exp(-a)) in a.

        Parameters
        ----------
        a : float or array
            A cumulative hazard.
        theta : float or array
            The parameter of the family, as `theta` gives it.
        xp : module, default numpy
            Where array functions come from: NumPy or ``pytensor.tensor``.

        Returns
        -------
        float or array
            In the common shape of the arguments.
        """
        return xp.log(-self.derivatives(xp.exp(-a), theta, xp)[0]) - a

    def cross_ratio(self, c: Array, theta: Array, xp: Any = np) -> Array:
        """The factor by which one event multiplies the hazard of the other.

        Parameters
        ----------
        c : float or array
            The joint cumulative hazard, as `joint` gives it.
        theta : float or array
            The parameter of the family, as `theta` gives it.
        xp : module, default numpy
            Where array functions come from: NumPy or ``pytensor.tensor``.

        Returns
        -------
        float or array
            In a shape that broadcasts with `c`. Clayton's family returns `theta` itself.
        """
        u = xp.exp(-c)
        first, second = self.derivatives(u, theta, xp)
        return -u * second / first

    def log_derivative(
        self, a: Array, b: Array, in_a: Array, in_b: Array, theta: Array, xp: Any = np
    ) -> Array:
        """The log of the size of S_XY, after differentiating it in a, in b, in both or in neither.

        Parameters
        ----------
        a, b : float or array
            The two cumulative hazards.
        in_a, in_b : int or array
            1 to differentiate in that argument, as for an event that was seen, and otherwise 0.
        theta : float or array
            The parameter of the family, as `theta` gives it.
        xp : module, default numpy
            Where array functions come from: NumPy or ``pytensor.tensor``.

        Returns
        -------
        array
            In the common shape of the arguments. It is -inf where the joint survival is zero.
        """
        a, b = xp.maximum(a, _FLOOR), xp.maximum(b, _FLOOR)
        c = self.joint(a, b, theta, xp)
        outside = xp.isinf(c)
        c = xp.maximum(xp.where(outside, 1.0, c), _FLOOR)
        value, at_c = -c, self.log_slope(c, theta, xp)
        # NumPy skips a term that nobody has; PyTensor cannot know.
        for flag, margin in ((in_a, a), (in_b, b)):
            if xp is not np or np.any(flag):
                value = value + xp.where(flag, self.log_slope(margin, theta, xp) - at_c, 0.0)
        if xp is not np or np.any(in_a * in_b):
            value = value + xp.where(in_a * in_b, xp.log(self.cross_ratio(c, theta, xp)), 0.0)
        return xp.where(outside, -np.inf, value)

    def conditional(self, given: Array, exponential: Array, theta: float) -> Array:
        """Turn unit exponentials into draws of b, the second cumulative hazard, given the first.

        Parameters
        ----------
        given : float or ndarray
            The first cumulative hazard, a, at its event.
        exponential : float or ndarray
            Values of 0 or above.
        theta : float
            The parameter of the family, as `theta` gives it.

        Returns
        -------
        ndarray
            The b that is exceeded with probability exp(-exponential) when a is `given`, in the
            common shape of the two.
        """
        given, exponential = np.broadcast_arrays(given, exponential)
        log_b, step = np.full(given.shape, -14.0), 20.5
        for _ in range(44):  # bisection over b from 1e-15 to 665
            step /= 2
            with np.errstate(all="ignore"):
                log_tail = self.log_derivative(given, np.exp(log_b), 1, 0, theta) + given
            log_b += np.where(log_tail > -exponential, step, -step)
        return np.exp(log_b)

    def sample(self, n: int, tau: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw pairs of unit exponentials whose survival curves this copula joins.

        Parameters
        ----------
        n : int
            The number of pairs.
        tau : float
            Their Kendall's tau, within `tau_range`.
        rng : numpy.random.Generator
            The source of the draws.

        Returns
        -------
        tuple of two ndarrays
            The draws of a and of b, each of shape (n,).
        """
        a, exponential = rng.standard_exponential((2, n))
        return a, self.conditional(a, exponential, self.theta(self.check_tau(tau)))

    def check_tau(self, tau: float) -> float:
        """Check that the family can have a Kendall's tau.

        Parameters
        ----------
        tau : float
            The value to check.

        Returns
        -------
        float
            The same value.

        Raises
        ------
        ValueError
            If it is not a number within `tau_range`.
        """
        low, high = self.tau_range
        if isinstance(tau, bool) or not isinstance(tau, Real) or not low <= tau <= high:
            raise ValueError(
                f"tau={tau} is outside the range of the {self.name} family, {low:g} to {high:g}. "
                "Choose a number in that range, or another family."
            )
        return float(tau)

    def __repr__(self) -> str:
        low, high = self.tau_range
        return f"{self.name} copula (Kendall's tau from {low:g} to {high:g})"
