"""What to tell the user when the search for a likelihood's maximum fails."""

from collections.abc import Mapping

from sklearn.exceptions import ConvergenceWarning

from .._solver.optimize.optimiser import Optimum, Outcome
from .._warnings import warn

_FOR_ANY_MODEL: dict[str, str] = {
    Outcome.EXHAUSTED: 'Allow more, as with options={"maxiter": 5000}, or start from the result.',
    Outcome.STOPPED: "Let it run for longer, or start again from the result.",
}
STRUCTURAL_REMEDIES = _FOR_ANY_MODEL | {
    Outcome.AT_EDGE: (
        "If an AR part is near a unit root, difference y with arima(d=1) or add a level; "
        "otherwise drop a component, or hold some parameters with fixed."
    ),
    Outcome.BAD_START: "Give the builders other starting values, with variances above zero.",
}
OWN_MODEL_REMEDIES = _FOR_ANY_MODEL | {
    Outcome.AT_EDGE: (
        "Give that edge as bounds, or let build take parameters of which any value is valid, such "
        "as the logarithms of variances. If the model can fit y exactly, there is no maximum."
    ),
    Outcome.BAD_START: "Give a start whose variances are above zero and nearer to that of y.",
}
_OTHERWISE = (
    'Try other starting values, fewer free parameters or method="Nelder-Mead". If y lies far from '
    "zero beside its variation, subtract its mean."
)


def warn_unless_converged(best: Optimum, remedies: Mapping[str, str] = STRUCTURAL_REMEDIES) -> None:
    if not best.converged:
        remedy = remedies.get(best.message, _OTHERWISE)
        warn(
            ConvergenceWarning, f"The likelihood's maximum was not found: {best.message}. {remedy}"
        )
