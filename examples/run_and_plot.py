"""Simulate a week of the bundled market, and plot its prices and dispatch."""

import matplotlib.pyplot as plt

from scenarios import load_scenario
from simulator import simulate

results = simulate(load_scenario("four-countries"), days=7)
print(results.prices.describe().round(1))

figure, (top, bottom) = plt.subplots(2, figsize=(10, 7), layout="constrained")
results.plot_prices(ax=top)
results.plot_dispatch(ax=bottom)
figure.savefig("week.png")
print("wrote week.png")
