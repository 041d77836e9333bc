"""What do micro-grids do to the evening peak?

A town's consumers become micro-grids, with panels, batteries and cars that they schedule against
their tariffs. What they consume leaves the town's fixed demand. Give `--full` for the manual's
picture.
"""

import sys

import matplotlib.pyplot as plt

from scenarios import load_scenario
from simulator.studies import sweep

FULL = "--full" in sys.argv
town = load_scenario("micro-grids", {"zones.town.distribution": None})
grids = [grid.model_copy(update={"start": None}) for grid in town.micro_grids]


def by_hour(results):
    """The town's mean load on the market in each hour of the day, and the evening's price."""
    output = results.generation.groupby("time").output.sum()
    load, prices = output.groupby(output.index.hour).mean(), results.prices.town
    return {
        **{f"load at {hour}": megawatts for hour, megawatts in load.items()},
        "evening_load": load.loc[17:20].mean(),
        "evening_price": prices.between_time("17:00", "20:59").mean(),
        "highest_load": load.max(),
    }


counts = (0, 5, 10, 20) if FULL else (0, 4)
study = sweep(
    town,
    {"micro_grids": {count: grids[:count] for count in counts}},
    seeds=4 if FULL else 1,
    days=7 if FULL else 1,
    measures=by_hour,
    workers=None if FULL else 1,
    progress=FULL,
)
means = study.summary().query("zone == '' and company == ''").set_index(["measure", "micro_grids"])
print(means.loc[["evening_load", "evening_price", "highest_load"], "mean"].unstack().round(1))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
for count in counts:
    day = means.loc[[(f"load at {hour}", count) for hour in range(24)]]
    (line,) = left.plot(range(24), day["mean"], label=f"{count} micro-grids")
    left.fill_between(range(24), day.low, day.high, color=line.get_color(), alpha=0.16, lw=0)
left.axvspan(17, 20, color="0.93", zorder=0)
left.set_title("Load on the market", loc="left", fontweight="bold")
left.set(xlabel="hour of the day", ylabel="MW", xticks=range(0, 24, 3), xlim=(0, 23))
left.spines[["top", "right"]].set_visible(False)
left.legend(frameon=False, fontsize="small")
study.plot("evening_price", ax=right)
right.set_title("Price from 17:00 to 21:00, per MWh", loc="left", fontweight="bold")
right.set(xlabel="micro-grids", xticks=counts)
figure.savefig("study-micro-grids.png")
print("wrote study-micro-grids.png")
