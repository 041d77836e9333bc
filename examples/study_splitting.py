"""What does splitting the largest company do?

One company owns half of a market's 48 plants, a rival a quarter, and many small ones the rest. The
largest is split into equal parts, each with plants from all along the merit order. The plants and
the load stay the same. Give `--full` for the manual's picture.
"""

import sys

import matplotlib.pyplot as plt

from simulator.studies import sweep

FULL = "--full" in sys.argv
PLANTS = [
    {"name": f"plant {rank}", "zone": "land", "p_max": 100, "linear_cost": 15 + rank**2 / 30}
    for rank in range(48)
]
# Reserves that anyone could start, from 100 per MWh up: they limit what withholding can fetch.
RESERVES = [
    {"name": f"reserve {rank}", "zone": "land", "p_max": 100, "linear_cost": 100 + 5 * rank}
    for rank in range(25)
]


def companies(parts):
    largest = PLANTS[::2]
    return [
        *(
            {"name": f"part {part + 1}", "units": largest[part::parts], "strategy": "price-maker"}
            for part in range(parts)
        ),
        {"name": "rival", "units": PLANTS[1::4], "strategy": "price-maker"},
        {"name": "small ones", "units": PLANTS[3::4] + RESERVES},
    ]


market = {
    "start": "2025-01-06",
    "days": 14 if FULL else 2,
    "zones": {"land": {"demand": {"generate": "load", "mean": 2600}}},
    "companies": companies(1),
}
study = sweep(
    market,
    {"companies": {parts: companies(parts) for parts in ((1, 2, 3, 4, 6) if FULL else (1, 2))}},
    seeds=4 if FULL else 1,
    market_power={"fringe": ["small ones"]},
    workers=None if FULL else 1,
    progress=FULL,
)
means = [study.lines(measure) for measure in ("hhi", "price", "competitive_price", "lerner")]
table = {rows.measure[0]: rows.set_index("companies")["mean"] for rows in means}
for parts in table["hhi"].index:
    print(f"{parts} parts:", ", ".join(f"{name} {row[parts]:,.2f}" for name, row in table.items()))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
for ax, measure, title in ((left, "lerner", "Lerner index"), (right, "hhi", "HHI")):
    study.plot(measure, ax=ax)
    ax.set_title(title, loc="left", fontweight="bold")
    ax.set(xlabel="parts of the largest company", ylim=(0, None))
    ax.get_legend().remove()
figure.savefig("study-splitting.png")
print("wrote study-splitting.png")
