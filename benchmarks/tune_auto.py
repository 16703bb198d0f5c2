"""Fit AutoSplineForecaster's 30 constants to M3, M1 and Tourism, and with each left out.

It writes them to auto_constants.json. Those under "all" are `TUNED` in
skspline/_forecasting/candidates.py. It takes about two minutes and 1.5 GB.

The models' likelihoods and forecasts don't depend on the constants, so they are worked out once.
The first step fits the weights, by MASE and sMAPE. The second fits the intervals, by their scores.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from competitions import COMPETITIONS, all_series, naive_error
from scipy.optimize import minimize
from scipy.special import expit, stdtrit

from skspline._forecasting.candidates import (
    CONSTANT,
    Constants,
    degrees_of_freedom,
    temper_terms,
    width_terms,
)
from skspline._forecasting.ensemble import FilterSetup, in_order
from skspline._regressors.models import Observations
from skspline._solver.averaging.family import FilterRows
from skspline._time.axis import TimeAxis

RESULTS = Path(__file__).with_name("auto_constants.json")
START = Constants((-1.6, -0.5), (0.0,) * 17, (0.0,) * 4, (0.0,) * 5, (1.0, 0.0))
RIDGE = 1e-4
SHARE_OF_MASE = 0.75  # in the loss; the rest is sMAPE's
ROUNDED_CORNER = 0.05  # of the absolute error, in naive errors, so that the loss has a gradient
SET_SIZE_POWER = 0.25  # a set counts by this power of its number of series
WIDTH_RIDGE = 0.01  # toward the models' own variances, which are right for Gaussian series
# Penalties on the squared error of a set's coverage.
TOO_NARROW = 20.0
TOO_WIDE = 5.0
SOFT_EDGE = 0.02  # of an interval, over its half width, so that coverage has a gradient
NEGLIGIBLE = -40  # a log weight; lower ones would be slow subnormal numbers


class Group(NamedTuple):
    """The series of one set. A "choice" is a model at a power."""

    competition: str
    has_season: bool
    prior_terms: np.ndarray  # (choice, term)
    n: np.ndarray  # (series,), like the next three
    naive: np.ndarray
    unit: np.ndarray
    shift: np.ndarray
    actual: np.ndarray  # (series, step)
    loglike: np.ndarray  # (series, choice)
    state_terms: np.ndarray  # (series, choice, term)
    logs: np.ndarray  # (series, choice, step): the forecasts as they are pooled
    variances: np.ndarray  # (series, choice): the unit of variance
    spreads: np.ndarray  # (series, model, step): the forecasts' variances in that unit
    plain: np.ndarray  # (series, 2, power): the probabilities of the two plain models
    scales: list


def read_series(series):
    """The set's prior terms and the series' own part of a `Group`; None if it has one power."""
    y = np.asarray(series.x, float)
    n = len(y)
    data = in_order(Observations(np.arange(float(n)), np.empty((0, n)), y))
    periods = (float(series.period),) if series.period > 1 else ()
    setup = FilterSetup.of(data, TimeAxis("numbers", gridded=True), periods, None)
    scales = setup.scales
    if scales.linear:
        return None
    found = setup.fit_candidates(data)
    family = found.candidates.family
    gaps = np.ones(series.h)
    ahead = FilterRows(gaps, setup.loadings(n + np.arange(float(series.h))), np.inf * gaps, gaps)
    means, spreads = found.states.forecast(family, ahead)
    logs = [scales.for_pooling(means[:, i], power) for i, power in enumerate(scales.powers)]
    choices = found.loglike.size
    large = (
        (found.loglike - found.loglike.max()).ravel(),
        found.state_terms.reshape(choices, -1),
        np.stack(logs, axis=1).reshape(choices, -1),
        found.variances.ravel(),
        spreads + family.noise[:, None],
        found.plain_shares(),
    )
    small = (n, naive_error(series), scales.unit, scales.shift, np.asarray(series.xx, float))
    own = (*small, *(each.astype(np.float32) for each in large), scales)
    return found.prior_terms.reshape(choices, -1), own


def read_groups():
    sets = {}
    for competition, series in all_series():
        sets.setdefault((competition, series.type, series.period), []).append(series)
    for (competition, _, period), members in sets.items():
        terms, own = zip(*filter(None, map(read_series, members)))
        *arrays, scales = zip(*own)
        yield Group(competition, period > 1, terms[0], *map(np.array, arrays), scales)


def pack(constants, names):
    return np.concatenate([getattr(constants, name) for name in names])


def unpack(values, constants, names):
    ends = np.cumsum([len(getattr(constants, name)) for name in names])
    parts = (tuple(part.tolist()) for part in np.split(values, ends[:-1]))
    return constants._replace(**dict(zip(names, parts)))


def weigh(group, constants):
    """The tempered weights (series, choice), and each series' temper with its terms."""
    terms = np.array([temper_terms(n) for n in group.n])
    temper = np.exp(terms @ constants.temper).astype(np.float32)
    scores = temper[:, None] * group.loglike + group.state_terms @ np.float32(constants.state)
    scores += (group.prior_terms @ constants.prior).astype(np.float32)
    weights = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), NEGLIGIBLE))
    return weights / weights.sum(axis=1, keepdims=True), temper, terms


def point_losses(group, constants):
    """MASE and sMAPE, and their gradients in the constants of the weights."""
    weights, temper, terms = weigh(group, constants)
    centre = (weights[:, None] @ group.logs)[:, 0]
    shifted = group.unit[:, None] * np.exp(centre.astype(float))
    point = np.maximum(shifted - group.shift[:, None], 0)
    naive = group.naive[:, None]
    size = np.hypot(point - group.actual, ROUNDED_CORNER * naive)
    sign = (point - group.actual) / size
    total = point + np.abs(group.actual) + ROUNDED_CORNER * naive
    losses = np.array([np.mean(size / naive), np.mean(size / total)])

    by_point = np.stack([sign / naive, sign / total - size / total**2], axis=1) / size.size
    by_centre = (by_point * shifted[:, None]).astype(np.float32)
    by_score = weights[:, None] * (by_centre @ group.logs.mT - by_centre @ centre[:, :, None])
    by_temper = (by_score @ group.loglike[:, :, None])[:, :, 0].T * temper
    parts = (
        by_temper @ terms,
        by_score.sum(axis=0) @ group.prior_terms,
        (by_score @ group.state_terms).sum(axis=0),
    )
    return losses, np.hstack(parts)


def shares_of(groups):
    sizes = np.array([len(group.n) for group in groups]) ** SET_SIZE_POWER
    return sizes / sizes.sum()


def fit_weights(groups, constants):
    """Each set's losses count relative to their values at the start."""
    names = ("temper", "prior", "state")
    start = pack(constants, names)
    mix = np.array([SHARE_OF_MASE, 1 - SHARE_OF_MASE])
    factors = [mix / point_losses(group, constants)[0] for group in groups]

    def objective(values):
        loss = RIDGE * (values - start) @ (values - start)
        gradient = 2 * RIDGE * (values - start)
        for group, share, factor in zip(groups, shares_of(groups), factors):
            losses, gradients = point_losses(group, unpack(values, constants, names))
            loss += share * factor @ losses
            gradient += share * factor @ gradients
        return 100 * loss, 100 * gradient

    best = minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxiter": 50})
    return unpack(best.x.round(3), constants, names)


def pooled(group, constants):
    """The root of each shifted forecast over its unit, the spread of twice that, and its terms."""
    weights, _, _ = weigh(group, constants)
    of_constant = group.plain[:, CONSTANT]
    weights *= np.maximum(1 - of_constant.sum(axis=1, keepdims=True), 0)
    weights.reshape(*group.spreads.shape[:2], -1)[:, CONSTANT] += of_constant
    centre = (weights[:, None] @ group.logs)[:, 0].astype(float)
    between = (weights[:, None] @ (group.logs - np.float32(centre[:, None])) ** 2)[:, 0]
    by_power = (weights * group.variances).reshape(*group.spreads.shape[:2], -1)
    parts = zip(group.scales, centre, by_power.mT @ group.spreads, between)
    spreads = np.array([scales.spread(*own) for scales, *own in parts])
    steps = np.arange(1.0, spreads.shape[1] + 1)
    series = zip(group.n, group.plain.sum(axis=(1, 2)), spreads / spreads[:, :1])
    terms = [width_terms(n, group.has_season, plain, steps, growth) for n, plain, growth in series]
    return np.exp(centre / 2), spreads, np.array(terms)


def interval_losses(group, constants, roots, spreads, terms):
    """The interval scores at 95% and 80%, and by how much each coverage falls short."""
    # Series that are alike share a quantile, which is slow to work out.
    plainness = group.plain.sum(axis=(1, 2), dtype=float).round(2)
    kinds, kind = np.unique(np.column_stack([group.n, plainness]), axis=0, return_inverse=True)
    dof = np.array([degrees_of_freedom(n, plain, constants) for n, plain in kinds])
    scale = np.sqrt(spreads * np.exp(terms @ constants.width)) / 2
    actual_roots = np.sqrt(
        (np.maximum(group.actual, 0) + group.shift[:, None]) / group.unit[:, None]
    )
    scores = []
    misses = []
    for alpha in (0.05, 0.2):
        half = scale * stdtrit(dof, 1 - alpha / 2)[kind, None]
        limits = group.unit[:, None] * np.maximum([roots - half, roots + half], 0) ** 2
        lower, upper = np.maximum(limits - group.shift[:, None], 0)
        outside = np.maximum(lower - group.actual, 0) + np.maximum(group.actual - upper, 0)
        scores.append(np.mean((upper - lower + 2 / alpha * outside) / group.naive[:, None]))
        distance = np.abs(actual_roots - roots) / half
        misses.append(np.mean(expit((distance - 1) / SOFT_EDGE)) - alpha)
    return np.array(scores), np.array(misses)


def fit_intervals(groups, constants):
    names = ("width", "tail")
    fixed = [pooled(group, constants) for group in groups]

    def objective(values):
        tried = unpack(values, constants, names)
        found = [interval_losses(group, tried, *own) for group, own in zip(groups, fixed)]
        losses = [
            np.log(scores).mean() + np.where(short > 0, TOO_NARROW, TOO_WIDE) @ short**2
            for scores, short in found
        ]
        return shares_of(groups) @ losses + WIDTH_RIDGE * np.sum(np.square(tried.width))

    start = pack(constants, names)
    best = minimize(objective, start, method="L-BFGS-B", bounds=[(-3, 3)] * len(start))
    return unpack(best.x.round(3), constants, names)


def main():
    groups = list(read_groups())
    results = {}
    for left_out in (None, *COMPETITIONS):
        used = [group for group in groups if group.competition != left_out]
        name = "all" if left_out is None else f"without {left_out}"
        results[name] = fit_intervals(used, fit_weights(used, START))._asdict()
        print(name, results[name], flush=True)
    lines = (f" {json.dumps(name)}: {json.dumps(each)}" for name, each in results.items())
    RESULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
