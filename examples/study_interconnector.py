"""What does a new interconnector do to market power?

Belgium has one large company and thin borders. A link to Germany is built in several sizes, and
each market is compared with its own competitive twin. Give `--full` for the manual's picture.
"""

import sys

import matplotlib.pyplot as plt

from simulator.studies import sweep

FULL = "--full" in sys.argv
LINK = "links.BE-DE.capacity"

study = sweep(
    "four-countries",
    {LINK: [0, 300, 600, 1200] if FULL else [0, 1200]},
    seeds=4 if FULL else 1,
    days=7 if FULL else 1,
    changes={"micro_grids": []},
    market_power={"fringe": ["fringe *"]},
    workers=None if FULL else 1,
    progress=FULL,
)
for measure in ("markup", "rsi"):
    print(study.lines(measure, zones=["BE"]).round(2).to_string(index=False))
print(study.lines("markup", zones=["BE"], paired=True).round(2).to_string(index=False))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
study.plot("markup", zones=["BE", "DE"], ax=left)
left.set_title("Mark-up per MWh", loc="left", fontweight="bold")
study.plot("rsi", zones=["BE", "DE"], ax=right)
right.set_title("Residual supply index", loc="left", fontweight="bold")
for ax in (left, right):
    ax.set_xlabel("MW between Belgium and Germany")
figure.savefig("study-interconnector.png")
print("wrote study-interconnector.png")
