"""A series under a structural model with known parameters: its states, in the sample and after."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._containers.indexes import read_index
from .._limits import MAX_DENSE
from .._solver.kalman.filter_kernel import STAY_AUGMENTED, Belief, System, Trace
from .._solver.kalman.recursions import collapsed, filter_in_stretches, in_columns, run_filter
from .._solver.kalman.smoothing import joint_covariance
from .._time.axis import TimeAxis
from .._typing import Array, Index
from ._components import Component, StateGroup
from ._likelihood import system_of
from ._model import StateSpaceModel, join
from ._parameters import numbered
from ._results import Moments, SmootherResult


def name_states(components: tuple[Component, ...]) -> list[StateGroup]:
    """In the order of the states. No group takes the name of the noise, "irregular"."""
    groups = []
    n_states = n_shocks = 0
    for component in components:
        own_states, own_shocks = component.matrices()["selection"].shape[1:]
        for group in component.state_groups(own_states, own_shocks):
            states = slice(n_states + group.states.start, n_states + group.states.stop)
            shock = None if group.shock is None else n_shocks + group.shock
            groups.append(group._replace(states=states, shock=shock))
        n_states += own_states
        n_shocks += own_shocks
    _, *names = numbered(["irregular", *(group.name for group in groups)])
    return [group._replace(name=name) for group, name in zip(groups, names)]


def project(loadings: Array, mean: Array, cov: Array) -> Moments:
    """The mean and variance of a combination of the state, row by row."""
    variance = np.einsum("ti,tij,tj->t", loadings, cov, loadings)
    return Moments(np.einsum("ti,ti->t", loadings, mean), np.maximum(variance, 0.0))


@dataclass(frozen=True, eq=False)
class FittedSeries:
    components: tuple[Component, ...]
    estimated: list[str]  # the names of the parameters that were not held
    y: Array  # a value for each step of the model, NaN at the holes
    places: Index | None = None  # of the user's rows in y; None if they are the same
    labels: pd.Index | None = None  # of the user's rows
    step: Any = None
    axis: TimeAxis | None = None  # of the labels, if it is known already

    def to_state(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {
            "components": [each._asdict() for each in self.components],
            "axis": None if self.axis is None else self.axis.to_state(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "FittedSeries":
        components = tuple(Component(**each) for each in state["components"])
        axis = None if state["axis"] is None else TimeAxis.from_state(state["axis"])
        return replace(cls(**state), components=components, axis=axis)

    @cached_property
    def model(self) -> StateSpaceModel:
        return StateSpaceModel(**join(*(each.matrices() for each in self.components)))

    @cached_property
    def parts(self) -> list[StateGroup]:
        return name_states(self.components)

    @cached_property
    def smoothed(self) -> SmootherResult:
        return self.model.smooth(self.y)

    @cached_property
    def next_state(self) -> Belief:
        """At the step after the last."""
        system, start = system_of(self.components)
        return run_filter(system, start, self.y.reshape(-1, 1, 1), tracing=False).last

    def coefficients(self, roles: tuple[str, ...]) -> tuple[list[str], Array, Array]:
        """The names, estimates and standard errors of the coefficients with these roles.

        One that varies is given at the last step, and named as in "price[last]".
        """
        parts = [part for part in self.parts if part.role in roles]
        states = [part.states.start for part in parts]
        last = collapsed(self.next_state)
        variances = np.diag(last.P)[states]
        names = [part.name for part in parts]
        for j, part in enumerate(parts):
            if part.shock is not None and (shock_var := self._last_shock_var(part.shock)):
                variances[j] -= shock_var  # the next state has had one shock more
                names[j] += "[last]"
        return names, last.a[states, 0], np.sqrt(np.maximum(variances, 0.0))

    def _last_shock_var(self, shock: int) -> float:
        return float(self.model.matrices()["state_cov"][-1, shock, shock])

    def coefficient_paths(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Each regressor's coefficient at each step from all the data, and its standard error."""
        smoothed = self.smoothed
        states = {part.name: part.states.start for part in self.parts if part.role == "regressor"}
        means = {name: smoothed.state[:, at] for name, at in states.items()}
        variances = {name: smoothed.state_cov[:, at, at] for name, at in states.items()}
        return means, {name: np.sqrt(np.maximum(each, 0.0)) for name, each in variances.items()}

    def future(self, h: int) -> tuple[TimeAxis, Array]:
        """The axis of the labels and the next steps on it. Rows without times count from 0."""
        labels = self.labels
        reading = None if labels is None else read_index(labels, "y's index").reading
        if self.axis is not None:
            axis, steps = self.axis, self.axis.to_steps(labels)
        elif reading is not None and (reading.is_calendar or self.step is not None):
            axis, steps = TimeAxis.fit(reading, "y's index", self.step)
        elif labels is not None and labels.dtype.kind in "iuf" and labels.is_monotonic_increasing:
            axis, steps = TimeAxis.fit(labels, "y's index", self.step)
        else:
            axis, steps = TimeAxis("numbers"), np.arange(float(len(self.y)))
        last = np.floor(steps.max()) if axis.gridded else steps.max()
        return axis, last + np.arange(1.0, h + 1)

    @cached_property
    def _one_step(self) -> System:
        return system_of(each.for_one_step() for each in self.components)[0]

    @property
    def noise_var(self) -> float:
        return float(sum(each.params.get("obs_var", 0.0) for each in self.components))

    def design(self, regressors: Array) -> Array:
        """Of shape (n, m), at times with these regressors (n, k)."""
        design = np.repeat(self._one_step.Z[0], len(regressors), axis=0)
        design[:, [p.states.start for p in self.parts if p.role == "regressor"]] = regressors
        return design

    def _stretches(self, belief: Belief, n_steps: int) -> Iterator[tuple[int, Trace]]:
        """The first step of each stretch after the sample, with its trace from a proper belief."""
        missing = np.broadcast_to(np.nan, (n_steps, 1, belief.a.shape[1]))
        for first, _, part in filter_in_stretches(self._one_step, belief, missing):
            yield first, part.trace

    def ahead(self, steps: Index, loadings: Array) -> Moments:
        """Means and variances of combinations of the state. Step 0 is the first after the data."""
        mean = np.empty(len(steps))
        variance = np.empty(len(steps))
        for first, trace in self._stretches(in_columns(self.next_state), int(steps.max()) + 1):
            rows = np.flatnonzero((steps >= first) & (steps < first + len(trace.v)))
            columns = trace.a[steps[rows] - first]
            found = project(loadings[rows], columns[..., 0], trace.P[steps[rows] - first])
            of_start = np.einsum("ti,tiq->tq", loadings[rows], columns[..., 1:])
            mean[rows] = found.mean
            variance[rows] = found.cov + (of_start**2).sum(axis=1)
        return Moments(mean, variance)

    def covariance(self, places: Index, loadings: Array) -> Array:
        """Of combinations of the state with one another. Place 0 is the first step of y."""
        if len(places) > MAX_DENSE:
            raise ValueError(
                f"A covariance is limited to {MAX_DENSE:,} times, not {len(places):,}."
            )
        first = len(self.y) if places.min() >= len(self.y) else 0
        order = np.argsort(places, kind="stable")
        stretches = self._spread_of_start(first, int(places.max()) + 1)
        joint = joint_covariance(stretches, places[order] - first, loadings[order])
        back = np.argsort(order)
        return joint[np.ix_(back, back)]

    def _spread_of_start(self, first: int, stop: int) -> Iterator[tuple[System, Trace]]:
        """The filter that `joint_covariance` takes, from the first step or from the sample's end.

        A column of zeros is added, as the filter needs a data set even if no state is diffuse.
        """
        if first:
            belief = in_columns(self.next_state)
            belief = belief._replace(a=np.pad(belief.a[:, 1:], [(0, 0), (0, 1)]))
        else:
            system, start = system_of(self.components)
            y = self.y.reshape(-1, 1, 1)
            equations = run_filter(system, start, y, False, STAY_AUGMENTED).equations
            factor = equations.origin @ equations.estimate()[1]
            belief = Belief.proper(np.pad(factor, [(0, 0), (0, 1)]), start.P)
            zeros = np.broadcast_to(0 * y, (len(y), 1, belief.a.shape[1]))
            for _, part, filtered in filter_in_stretches(system, belief, zeros):
                belief = filtered.last
                yield part, filtered.trace
        if stop > len(self.y):
            for _, trace in self._stretches(belief, stop - len(self.y)):
                yield self._one_step, trace
