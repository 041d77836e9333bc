"""The distribution operator: it assigns a zone's customers to feeders, and watches their load."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from markets.arrays import Floats
from markets.calendar import DeliveryDay
from optim.feeders import FeederResult, solve

if TYPE_CHECKING:
    from agents.micro_grid import MicroGridAgent


@dataclass(frozen=True, eq=False)
class DistributionNetwork:
    """A zone's feeders and customers.

    Attributes:
        graph: As `optim.feeders.solve` takes it; the operator fills in the demands.
        options: Further arguments of that function.
        capacity: MW of each feeder.
        customers: Their names, in the order of `load`.
        load: For each customer, MW over the whole calendar, without a micro-grid in the market.
        micro_grids: For each micro-grid on the network, its customer's position.
    """

    graph: Any
    options: Mapping[str, Any]
    capacity: Mapping[str, float]
    customers: tuple[str, ...]
    load: Floats
    micro_grids: Mapping[str, int]


class DistributionOperator(mesa.Agent):
    """Leaves the market alone: an overload is recorded, and nobody is cut off.

    Attributes:
        name: Its zone.
        assignment: Each customer's feeder.
        distances: Each customer's hops or distance from it.
        solved, peaks: The latest day's solve and the MW expected of each customer in it;
            `solved` is None on a day without a round.
        load: Feeder × period: MW on the latest day, negative where power flows back.
    """

    carried = ("assignment", "distances")

    peaks: Floats
    load: Floats

    def __init__(self, model: mesa.Model, zone: str, network: DistributionNetwork) -> None:
        super().__init__(model)
        self.name, self.network = zone, network
        self.assignment: dict[Any, Any] = {}
        self.distances: dict[Any, float] = {}
        self.solved: FeederResult | None = None

    def hold_round(
        self, day: DeliveryDay, due: bool, lookback: int, grids: list["MicroGridAgent"]
    ) -> None:
        """Reassign if a round is `due`, or one of its micro-grids has just signed a contract.

        A customer's expected peak is its highest load from `lookback` periods ago until the end
        of tomorrow, plus the peak that its micro-grids expect under their new contracts.
        """
        network, self.solved = self.network, None
        own = [grid for grid in grids if grid.name in network.micro_grids]
        if not (due or any(grid.quotes for grid in own)):
            return
        peaks = network.load[:, day.first : day.first + day.horizon].max(axis=1, initial=0)
        # What a micro-grid drew before it joined says nothing about it now.
        past = network.load[:, max(day.first - lookback, 0) : day.first].max(axis=1, initial=0)
        past[[network.micro_grids[grid.name] for grid in own]] = 0
        peaks = np.maximum(peaks, past)
        for grid in own:
            peaks[network.micro_grids[grid.name]] += grid.expected_peak
        self.peaks = peaks.round(3)  # whole kW let the solver round its bounds
        graph = network.graph.copy()
        for customer, peak in zip(network.customers, self.peaks.tolist(), strict=True):
            graph.nodes[customer]["demand"] = peak
        self.solved = solve(graph, start=self.assignment or None, **network.options)
        self.assignment, self.distances = self.solved.assignment, self.solved.distances

    def measure(self, day: DeliveryDay, grids: list["MicroGridAgent"]) -> None:
        """Add up the day's load on each feeder."""
        network = self.network
        drawn = network.load[:, day.first : day.first + day.periods].copy()
        for grid in grids:
            if grid.name in network.micro_grids:
                drawn[network.micro_grids[grid.name]] += grid.flows.net_load[: day.periods]
        away = np.array([self.distances[customer] for customer in network.customers], float)
        arriving = ((1 - network.options["loss"]) ** away)[:, None]
        row = {feeder: index for index, feeder in enumerate(network.capacity)}
        rows = np.array([row[self.assignment[name]] for name in network.customers], np.int64)
        self.load = np.zeros((len(row), day.periods))
        np.add.at(self.load, rows, np.where(drawn > 0, drawn / arriving, drawn * arriving))
