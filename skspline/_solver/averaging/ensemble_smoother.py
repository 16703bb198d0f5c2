"""Answers to questions at any times, given all the observations."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..jit.lanes import WIDTH
from .ensemble_filter import Gains, groups, regress
from .family import LEVEL, ModelFamily, Rows
from .lane_kernels import smooth_means, smooth_spreads


class SmoothedModels(NamedTuple):
    """Variances are over each model's unit."""

    means: Array  # (model, question)
    variances: Array | None
    covariance: Array | None  # (question, question), summed over the models by their shares


def smooth(
    family: ModelFamily,
    rows: Rows,
    y: Array,
    covariates: Array,
    spread: bool = False,
    shares: Array | None = None,
) -> SmoothedModels:
    """For y (model, row), which is 0 at the questions, and covariates (., row) of full rank.

    The diffuse level is one more covariate, so questions may come before the first observation.
    `shares` ask for the covariance.
    """
    asked = rows.noise == np.inf
    fixed = np.vstack([rows.loadings[:, LEVEL], covariates])
    joint = np.zeros((0, 0) if shares is None else (asked.sum(), asked.sum()))
    from_fixed = joint.copy()
    means = []
    variances = []
    for group in groups(family.size, len(rows.gaps), family.n_states, len(covariates)):
        models = family.take(group)
        gains = Gains.of(models, rows, models.prior_covariance(), with_last=False)
        columns = np.concatenate([y[group, None], np.tile(fixed, (models.size, 1, 1))], axis=1)
        errors, _ = gains.filter(columns, np.zeros((*columns.shape[:2], models.n_states)))
        seen = errors[:, :, ~asked]
        coef, coef_covariance = regress(seen[:, 1:], seen[:, :1], 1 / gains.variances[:, ~asked])
        # At a question each column now holds its own value less its smooth.
        smooth_means(*gains.for_kernels, errors)
        of_y, rough = np.split(errors[:, :, asked], [1], axis=1)
        means.append((coef @ rough - of_y)[:, 0])
        if not spread:
            continue
        own = np.zeros(models.size) if shares is None else shares[group]
        smooth_spreads(*gains.for_kernels, gains.variances, np.pad(own, (0, WIDTH)), joint)
        pulled = coef_covariance @ rough
        variances.append(np.maximum(gains.variances[:, asked], 0) + (rough * pulled).sum(axis=1))
        if shares is not None:
            from_fixed += np.tensordot(own[:, None, None] * rough, pulled, ([0, 1], [0, 1]))
    return SmoothedModels(
        np.concatenate(means),
        np.concatenate(variances) if spread else None,
        None if shares is None else joint + np.triu(joint, 1).T + from_fixed,
    )
