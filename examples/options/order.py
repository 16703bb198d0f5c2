"""
The order of the differences
============================

``order`` says what counts as rough: a slope at order 1, a bend at order 2, and a change in the bend
at order 3. It shows most where there are no data, in a gap and past the end. See :doc:`/smoothing`.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from skspline import whittaker_smooth

time = np.arange(186)
y = np.sin(time / 14) + np.random.default_rng(0).normal(0, 0.12, len(time))
y[94:126] = np.nan
y[174:] = np.nan

figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
for ax, order, ending in zip(axes, [1, 2, 3], ["level", "on a line", "on a parabola"]):
    ax.plot(time, y, ".", color="0.7", markersize=4)
    ax.plot(time, whittaker_smooth(y, order=order))
    ax.set(title=f"order={order}: ends {ending}", xlabel="time step")
