"""ARMA processes, and series whose differences are one. The process has the last states."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._checks import check_flag, check_integer
from ..._diagnostics.statespace_warnings import (
    warn_of_unit_root,
)
from ..._docstrings import shared_text
from ..._limits import MAX_ORDER
from ..._solver.kalman.blocks import arma_matrices, to_partial
from ..._stored.state import public
from ..._typing import Array
from .._model import MAX_STATES
from .._structural_model import StructuralModel
from . import (
    BUILDER_TEXTS,
    POLYNOMIAL_SIGNS,
    Component,
    StateGroup,
    after_zeros,
    check_states,
    make_matrices,
    read_coefficients,
)

_UNIT_ROOT = 1 - 1e-12  # a partial autocorrelation this large counts as one


def _check_stationary(ar: Array, name: str, differences: str) -> None:
    if (np.abs(to_partial(ar)) >= _UNIT_ROOT).any():
        raise ValueError(
            f"{name}={ar.tolist()} is not stationary: its polynomial has a root on or inside the "
            f"unit circle. For a unit root, use arima with {differences}=1."
        )


class _Arima(Component, kind="arima"):
    """The first states are the last value's differences of orders 0 to d - 1."""

    variances = ("shock_var",)

    @property
    def holds_level(self) -> bool:  # type: ignore[override]
        return bool(self.settings["d"] or self.settings.get("seasonal_d"))

    @property
    def role(self) -> str:  # type: ignore[override]
        return "arima" if self.holds_level else "arma"

    def _integration(self) -> Array:
        """The rows of the transition for the first states, up to the ARMA process's column."""
        d = self.settings["d"]
        return np.triu(np.ones((d, d + 1)))  # a difference is its last value plus all higher ones

    def _matrices(self) -> dict[str, Array]:
        _check_stationary(self.params["ar"], "ar", "d")
        if "seasonal_ar" in self.params:
            _check_stationary(self.params["seasonal_ar"], "seasonal_ar", "seasonal_d")
        rows = {key: self.params[key][None] for key in POLYNOMIAL_SIGNS if key in self.params}
        (ar,), (ma,) = self.arma_coefficients(rows)
        transition, selection, stationary_cov = arma_matrices(ar, ma)
        integration = self._integration()
        n_diffuse = len(integration)
        transition = after_zeros(transition, n_diffuse, n_diffuse)
        transition[:n_diffuse, : n_diffuse + 1] = integration
        # With differencing, y is the next value of the first state.
        return make_matrices(
            design=transition[0] if n_diffuse else np.eye(1, len(transition)),
            transition=transition,
            selection=after_zeros(selection, n_diffuse, 0),
            state_cov=self.params["shock_var"],
            stationary_cov=self.params["shock_var"] * stationary_cov,
        )

    def arma_coefficients(self, polynomials: Mapping[str, Array]) -> tuple[Array, Array]:
        return self._times_seasonal("ar", polynomials), self._times_seasonal("ma", polynomials)

    def _times_seasonal(self, key: str, polynomials: Mapping[str, Array]) -> Array:
        """The coefficients of the product of a polynomial and its seasonal one."""
        plain = polynomials[key]
        seasonal = polynomials.get(f"seasonal_{key}")
        if seasonal is None or not seasonal.size:
            return plain
        period = self.settings["period"]
        n_lags = plain.shape[1]
        whole = np.zeros((len(plain), n_lags + period * seasonal.shape[1]))
        whole[:, :n_lags] = plain
        for years, coefficient in enumerate(seasonal.T, 1):
            lag = years * period
            whole[:, lag - 1] += coefficient
            whole[:, lag : lag + n_lags] -= POLYNOMIAL_SIGNS[key] * coefficient[:, None] * plain
        return whole

    def warn_of_estimate(self, key: str, name: str, n_steps: int) -> None:
        if key == "ar":
            warn_of_unit_root(name, self.params[key], self.params["ma"], n_steps)
        elif key == "seasonal_ar":
            period = self.settings["period"]
            warn_of_unit_root(name, self.params[key], self.params["seasonal_ma"], n_steps, period)


class _SeasonalArima(_Arima, kind="seasonal_arima"):
    """With seasons or a drift. The first states are the past values that differencing takes."""

    def _integration(self) -> Array:
        settings = self.settings
        differencing = np.ones(1)  # by rising powers of the lag
        for lag in [1] * settings["d"] + [settings["period"]] * settings["seasonal_d"]:
            differencing = np.convolve(differencing, np.r_[1.0, np.zeros(lag - 1), -1.0])
        n_past = len(differencing) - 1
        n_diffuse = n_past + settings["drift"]
        rows = np.eye(n_diffuse, n_diffuse + 1, k=-1)
        # A value is what the differencing takes away, plus the drift and the ARMA process.
        rows[:1, :n_past] = -differencing[1:]
        rows[:1, n_past:] = 1.0
        rows[n_past:] = np.eye(1, n_diffuse + 1, k=n_past)  # any drift stays as it is
        return rows

    def state_groups(self, n_states: int, n_shocks: int) -> list[StateGroup]:
        groups = super().state_groups(n_states, n_shocks)
        if self.settings["drift"]:
            end = len(self._integration())
            groups.append(StateGroup("drift", "drift", slice(end - 1, end), None))
        return groups

    def describe(self) -> str:
        return self._as_call("arima", *(() if "seasonal_ar" in self.params else ("period",)))


@public("skspline.statespace")
@shared_text(BUILDER_TEXTS)
def arima(
    ar: Any = (),
    d: int = 1,
    ma: Any = (),
    shock_var: float = 1.0,
    *,
    seasonal_ar: Any = (),
    seasonal_d: int = 0,
    seasonal_ma: Any = (),
    period: int | None = None,
    drift: bool = False,
) -> StructuralModel:
    """Build a series whose differences are an autoregressive moving-average process.

    After differencing, `w[t] = ar[0] w[t-1] + ... + e[t] + ma[0] e[t-1] + ...`, where the shocks e
    are independent. It has no observation noise.

    Parameters
    ----------
    {ar}
    d : int, default=1
        How many times y is differenced over one step, from 0 to 10.
    {ma}
    seasonal_ar : list of float, default=()
        The autoregressive coefficients at lags of one period, two periods and so on. Their
        polynomial multiplies that of `ar`.
    seasonal_d : int, default=0
        How many times y is differenced over a period, from 0 to 10.
    seasonal_ma : list of float, default=()
        The moving-average coefficients at lags of whole periods. Their polynomial multiplies that
        of `ma`.
    period : int, optional
        The steps in one period. The seasonal terms need it, and without them it is an error.
    drift : bool, default=False
        Whether the differenced series has an unknown mean. It needs `d` or `seasonal_d`.

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> walk = statespace.arima(d=1, drift=True).fit([1.0, 2.0, 5.0, 7.0])
    >>> walk.forecast(2)["mean"].round(1).tolist()
    [9.0, 11.0]
    >>> airline = statespace.arima(d=1, ma=[0], seasonal_d=1, seasonal_ma=[0], period=12)
    """
    d = check_integer(d, "d", 0, MAX_ORDER)
    seasonal_d = check_integer(seasonal_d, "seasonal_d", 0, MAX_ORDER)
    drift = check_flag(drift, "drift")
    seasonal_ar = read_coefficients(seasonal_ar, "seasonal_ar")
    seasonal_ma = read_coefficients(seasonal_ma, "seasonal_ma")
    is_seasonal = bool(seasonal_d or len(seasonal_ar) or len(seasonal_ma))
    if is_seasonal and period is None:
        raise ValueError("seasonal_ar, seasonal_d and seasonal_ma need a period, such as 12.")
    if period is not None and not is_seasonal:
        raise ValueError("period has no effect without seasonal_ar, seasonal_d or seasonal_ma.")
    if drift and not (d or seasonal_d):
        raise ValueError("drift needs d or seasonal_d. For a mean, add constant().")
    if not (is_seasonal or drift):
        return StructuralModel(_Arima.of({"d": d}, ar=ar, ma=ma, shock_var=shock_var))

    period = 1 if period is None else check_integer(period, "period", 2, MAX_STATES)
    ar = read_coefficients(ar, "ar")
    ma = read_coefficients(ma, "ma")
    n_arma = max(len(ar) + period * len(seasonal_ar), len(ma) + period * len(seasonal_ma) + 1)
    check_states(d + period * seasonal_d + n_arma, "Use trigonometric_seasonal instead.")
    settings = {"d": d, "seasonal_d": seasonal_d, "period": period, "drift": drift}
    seasons = {"seasonal_ar": seasonal_ar, "seasonal_ma": seasonal_ma} if is_seasonal else {}
    return StructuralModel(
        _SeasonalArima.of(settings, ar=ar, ma=ma, **seasons, shock_var=shock_var)
    )


@public("skspline.statespace")
@shared_text(BUILDER_TEXTS)
def arma(ar: Any = (), ma: Any = (), shock_var: float = 1.0) -> StructuralModel:
    """Build a stationary autoregressive moving-average process of mean zero.

    It is `y[t] = ar[0] y[t-1] + ... + e[t] + ma[0] e[t-1] + ...`, where the shocks e are
    independent. For another mean, add `constant()`.

    Parameters
    ----------
    {ar}
    {ma}

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> statespace.arma(ar=[0.5]).forecast([1.0, 8.0], steps=3).mean.ravel()
    array([4., 2., 1.])
    """
    return arima(ar, 0, ma, shock_var)
