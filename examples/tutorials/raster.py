"""
A raster of vegetation under clouds
===================================

A satellite measures greenness (NDVI, the normalised difference vegetation index) every eight days.
Clouds hide many pixels, and haze that the cloud mask misses makes others look too bare. We rebuild
each pixel's year, and map the day on which it turns green. The cube is simulated, with a forest, a
winter crop and a summer crop.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.special import expit

from skspline import period_to_lam, whittaker_smooth

random = np.random.default_rng(0)
dates = pd.date_range("2023-01-01", periods=46, freq="8D")
day = dates.day_of_year.to_numpy()[:, None, None]
cover = np.kron(random.integers(0, 3, (6, 6)), np.ones((8, 8), int))  # fields of 8 by 8 pixels
spring = np.array([115, 75, 165])[cover] + np.linspace(-8, 8, 48)
autumn, bare = np.array([295, 190, 275])[cover], np.array([0.4, 0.2, 0.15])[cover]
green = bare + (0.85 - bare) * (expit((day - spring) / 10) - expit((day - autumn) / 12))
sky = gaussian_filter(random.normal(size=green.shape), (0, 5, 5), mode="wrap")
sky /= sky.std()
cloud, haze = sky > 0.7, (sky > 0.3) & (sky <= 0.7)
seen = green * np.where(cloud, 0.1, np.where(haze, 0.75, 1)) + random.normal(0, 0.02, green.shape)
coords = {"time": dates, "y": 0.25 * np.arange(48), "x": 0.25 * np.arange(48)}
truth = xr.DataArray(green, coords)

folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "ndvi.nc")
scene = xr.Dataset({"ndvi": truth.copy(data=seen), "cloud": truth.copy(data=cloud)})
scene.to_netcdf(path, engine="scipy", encoding={"time": {"dtype": "float64"}})

# %%
# Mask the clouds and smooth
# --------------------------
# Set cloudy pixels to NaN. :func:`~skspline.whittaker_smooth` smooths each pixel along ``time``,
# fills its gaps, and returns a cube with the same coordinates. ``period_to_lam(8)`` damps changes
# that come and go within eight images, or about two months.
#
# Haze only ever lowers NDVI, so a curve through the middle of the points is too low.
# ``asymmetry=0.9`` gives points above the curve nine times the weight of those below it. Most
# points then have a small weight, which stiffens the curve, so we lower ``lam`` to match.

scene = xr.load_dataset(path, engine="scipy")
folder.cleanup()
ndvi = scene["ndvi"].where(~scene["cloud"])

lam = period_to_lam(8)
plain = whittaker_smooth(ndvi, lam, dim="time")
envelope = whittaker_smooth(ndvi, lam / 4, dim="time", asymmetry=0.9)

print(f"Clouds hide {ndvi.isnull().mean().item():.0%} of the {ndvi.size:,} values.")
for name, cube in {"clear pixels": ndvi, "plain smooth": plain, "upper envelope": envelope}.items():
    error = cube - truth
    print(f"{name:>14}: mean error {abs(error).mean().item():.3f}, bias {error.mean().item():+.3f}")

figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(8, 6.5), layout="constrained")
for kind, (ax, name) in enumerate(zip(axes, ("Forest", "Winter crop", "Summer crop"))):
    row, column = np.argwhere(cover == kind)[0]
    pixel, days = {"y": row, "x": column}, dates.day_of_year
    ax.plot(days, scene["ndvi"][pixel].where(scene["cloud"][pixel]), "x", c="0.6", label="cloud")
    ax.plot(days, ndvi[pixel], ".", color="0.2", label="marked clear")
    ax.plot(days, plain[pixel], color="C1", label="plain smooth")
    ax.plot(days, envelope[pixel], color="C2", label="upper envelope")
    ax.plot(days, truth[pixel], "k--", linewidth=0.8, label="truth")
    ax.set(title=name, ylabel="NDVI")
ax.set_xlabel("day of the year")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)

# %%
# Always look at a few pixels of each kind. The curve should pass over the hazy dips, and still keep
# up with the rise in spring. Where clouds and haze hide that rise, as in the first two pixels,
# it can only guess.
#
# Maps
# ----
# The first two maps show one date before and after. The third shows the first day on which each
# pixel is halfway from its lowest value to its highest, a common date for the season's start.


def green_up(cube):
    halfway = (cube.min("time") + cube.max("time")) / 2
    daily = cube.assign_coords(time=cube["time"].dt.dayofyear).interp(time=np.arange(1, 362))
    return (daily > halfway).idxmax("time")


start = green_up(envelope)
days_off = abs(start - green_up(truth))
print(f"The start of the season is off by a median of {days_off.median().item():.0f} days.")

date = "2023-05-09"
greens = {"cmap": "YlGn", "vmin": 0, "vmax": 1, "cbar_kwargs": {"label": "NDVI"}}
figure, axes = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")
ndvi.sel(time=date).plot(ax=axes[0], **greens)
envelope.sel(time=date).plot(ax=axes[1], **greens)
start.plot(ax=axes[2], robust=True, cbar_kwargs={"label": "day of the year"})
for ax, title in zip(axes, ("9 May, clouds in grey", "9 May, rebuilt", "Start of the season")):
    ax.set(title=title, xlabel="km east", ylabel="km north", aspect="equal", facecolor="0.6")

# %%
# Each pixel was smoothed alone, so the fields keep their sharp edges. Look for patches in the shape
# of a cloud, which mark places that stayed hidden while the vegetation changed.
#
# What to change
# --------------
# - Lower ``lam`` if short seasons or harvests are rounded off. Raise it if dips of haze remain.
# - If the product grades its pixels, pass a cube of ``weights``, such as 1 for good and 0.2 for
#   doubtful.
# - For a cube larger than memory, open it with ``chunks={"y": 512, "x": 512}``. The same call then
#   returns a lazy Dask cube.
#
# :doc:`/containers` says more of cubes, and :doc:`/images` of smoothing in space.
