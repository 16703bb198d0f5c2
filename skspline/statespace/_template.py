"""A structural model's matrices, built once and then filled in for many trial parameters."""

from typing import NamedTuple

import numpy as np

from .._solver.kalman.blocks import write_arma
from .._typing import Array, Index
from ._kinds import Component
from ._model import join

# With these signs, coefficients are those of a stationary autoregression.
POLYNOMIAL_SIGNS = {"ar": 1.0, "ma": -1.0, "seasonal_ar": 1.0, "seasonal_ma": -1.0}
CYCLE_KEYS = ("damping", "period")


def is_variance(key: str) -> bool:
    return key not in POLYNOMIAL_SIGNS and key not in CYCLE_KEYS


class Place(NamedTuple):
    position: int  # of the component
    key: str  # among its params


class Trials(NamedTuple):
    """Stacks with an entry for each trial, in the symbols of the filter."""

    H: Array
    T: Array
    V: Array
    P: Array


def shock_cov(matrices: dict[str, Array]) -> Array:
    return matrices["selection"] @ matrices["state_cov"] @ matrices["selection"].mT


class Template:
    """The covariances are linear in the variances, and an ARMA process has a component's last
    states. So it serves where only the design varies over time, and no damping or period is free.
    """

    def __init__(self, components: tuple[Component, ...], parts: list[dict[str, Array]]) -> None:
        """`parts` are the components' matrices."""
        self._components = components
        model = join(*parts)
        self.design = model["design"]
        self.initial_mean = model["initial_mean"]
        self._transition = model["transition"]
        self._ends = np.cumsum([len(part["initial_mean"]) for part in parts]).tolist()
        self.variances = [
            Place(position, key)
            for position, component in enumerate(components)
            for key in component.params
            if is_variance(key)
        ]
        self._armas = [at for at in self.variances if "ar" in components[at.position].params]

        # What a unit of each variance adds to H, V and P.
        m = len(self.initial_mean)
        self._noise = np.zeros(len(self.variances))
        self._shocks = np.zeros((len(self.variances), m, m))
        self._initial = np.zeros((len(self.variances), m, m))
        for index, at in enumerate(self.variances):
            if at in self._armas:
                continue
            component = components[at.position]
            zeros = {key: 0.0 for key in component.params if is_variance(key)}
            unit = component._replace(params=component.params | zeros | {at.key: 1.0}).matrices()
            end = self._ends[at.position]
            block = slice(end - len(unit["initial_mean"]), end)
            self._noise[index] = unit["obs_cov"].item()
            self._shocks[index, block, block] = shock_cov(unit)[0]
            self._initial[index, block, block] = unit["initial_cov"]

    @staticmethod
    def suits(parts: list[dict[str, Array]]) -> bool:
        names = ("obs_cov", "transition", "selection", "state_cov")
        return all(len(part[name]) == 1 for part in parts for name in names)

    def _whole(self, position: int, key: str, polynomials: dict[Place, Array]) -> Array:
        """The coefficients of the product of a polynomial and its seasonal one."""
        plain = polynomials[Place(position, key)]
        seasonal = polynomials.get(Place(position, f"seasonal_{key}"))
        if seasonal is None or not seasonal.size:
            return plain
        period = self._components[position].settings["period"]
        n_lags = plain.shape[1]
        whole = np.zeros((len(plain), n_lags + period * seasonal.shape[1]))
        whole[:, :n_lags] = plain
        for years, coefficient in enumerate(seasonal.T, 1):
            lag = years * period
            whole[:, lag - 1] += coefficient
            whole[:, lag : lag + n_lags] -= POLYNOMIAL_SIGNS[key] * coefficient[:, None] * plain
        return whole

    def fill(self, variances: Array, polynomials: dict[Place, Array]) -> Trials:
        """From a row for each trial of all `variances`, and of every polynomial's coefficients."""
        n_trials, n_variances = variances.shape
        T = self._transition.repeat(n_trials, axis=0)
        V = (variances @ self._shocks.reshape(n_variances, T[0].size)).reshape(T.shape)
        P = (variances @ self._initial.reshape(n_variances, T[0].size)).reshape(T.shape)
        for at in self._armas:
            ar = self._whole(at.position, "ar", polynomials)
            ma = self._whole(at.position, "ma", polynomials)
            variance = variances[:, self.variances.index(at)].copy()
            write_arma(ar, ma, variance, self._ends[at.position], T, V, P)
        return Trials(variances @ self._noise, T, V, P)

    def pattern(self, polynomials: dict[Place, Array]) -> Index:
        """Row and column of each entry of T that a trial can make nonzero."""
        possible = self._transition[0] != 0
        for at in self._armas:
            n_ar, n_ma = (
                self._whole(at.position, key, polynomials).shape[1] for key in ("ar", "ma")
            )
            first = self._ends[at.position] - max(n_ar, n_ma + 1)
            possible[first : first + n_ar, first] = True
        return np.ascontiguousarray(np.argwhere(possible))
