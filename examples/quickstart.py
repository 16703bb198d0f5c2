"""
Quickstart
==========

Smooth a series, extract a trend, forecast, and fit yield curves.
"""

import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

from skspline import AutoSplineForecaster, FNZCurve, HPSplineTrend, MLESCurve, WhittakerSmoother
from skspline.datasets import load_mexico_gdp, load_veracruz_temperature, make_bonds
from skspline.metrics import neg_yield_rmse, yield_rmse

temperature = load_veracruz_temperature()
smoother = WhittakerSmoother(smoothness=0.9).set_output(transform="pandas")
smooth = smoother.fit_transform(temperature.to_frame())["temperature"]
print(f"December in Veracruz, smoothed at lam = {smoother.lam_:.0f}:")
print(
    f"  {smooth.iloc[0]:.1f} C in {smooth.index[0]}, {smooth.iloc[-1]:.1f} C in {smooth.index[-1]}"
)

gdp = 100 * np.log(load_mexico_gdp())
trend = HPSplineTrend().fit(gdp)
growth = 4 * trend.trend(gdp.index, derivative=1)
print(f"\nMexican GDP, HP trend at lam = {trend.lam_:.0f}:")
print(f"  deepest output gap {trend.cycle_.min():.1f}% in {gdp.index[trend.cycle_.argmin()]}")
print(f"  trend growth {growth[-1]:.1f}% a year in {gdp.index[-1]}")

billions = load_mexico_gdp() / 1e3
print("\nIts forecast with 95% intervals, in billions of 1993 pesos:")
print(AutoSplineForecaster().fit(billions).forecast(4).round(0))

dated = billions.to_timestamp()
print("\nThe same from a DatetimeIndex, whose dates go on by quarters:")
print(AutoSplineForecaster().fit(dated).forecast(4).round(0))

X, y = make_bonds(random_state=0)
folds = KFold(5, shuffle=True, random_state=0)
search = GridSearchCV(FNZCurve(), {"lam": [50, 500, 5000, 50000]}, scoring=neg_yield_rmse, cv=folds)
print(f"\nZero rates at 2, 10 and 30 years from {len(X)} simulated bonds:")
for curve in (MLESCurve().fit(X, y), search.fit(X, y).best_estimator_):
    rates = "  ".join(f"{rate:.2%}" for rate in curve.zero_rate([2, 10, 30]))
    print(f"  {rates}  yield error {1e4 * yield_rmse(curve, X, y):.1f} bp  {curve}")
