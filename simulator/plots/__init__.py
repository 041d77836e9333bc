"""Matplotlib plots. Each takes optional axes, and returns those it drew on.

Those of the optimisers are exported here; a run's plots are methods of its `Results`.
"""

from typing import TYPE_CHECKING

from markets.lazy import exporter

if TYPE_CHECKING:
    from simulator.plots.feeders import plot_assignment
    from simulator.plots.schedule import plot_schedule
    from simulator.plots.stochastic import plot_bids

__all__ = ["plot_assignment", "plot_bids", "plot_schedule"]

__getattr__ = exporter(
    __name__,
    {
        "plot_assignment": f"{__name__}.feeders",
        "plot_bids": f"{__name__}.stochastic",
        "plot_schedule": f"{__name__}.schedule",
    },
)
