"""Write a strategy, test it against a hand-made market, and let it loose in a scenario."""

from dataclasses import dataclass

import numpy as np

from agents import Observation, Strategy
from agents.testing import try_strategy
from markets import Orders
from optim.unit_commitment import Unit
from simulator import simulate


@dataclass(frozen=True)
class Undercut(Strategy):
    """Offer everything a little under the forecast price, but never under its full cost."""

    discount: float = 0.2

    def bid(self, observation: Observation) -> Orders:
        fleet = observation.fleet
        full_load = [unit.cost_curve()[1][-1] / unit.p_max for unit in fleet.units]
        cost = np.array(full_load)[:, None] + fleet.extra_cost
        forecast = observation.price_forecast[observation.unit_zones]
        return observation.offers(np.maximum(cost, (1 - self.discount) * forecast), fleet.available)


# One period, in which a rival at 50 sets the price.
plant = Unit(name="plant", zone="BE", p_max=100, linear_cost=20)
others = Orders.sell("BE", 50, 500) + Orders.buy("BE", None, 300)
trial = try_strategy(Undercut(), [plant], others)
assert trial.orders.price.tolist() == [40]
assert trial.profit == 100 * (50 - 20)

for strategy in ("marginal-cost", Undercut()):
    results = simulate("four-countries", days=3, changes={"companies.Loire.strategy": strategy})
    print(f"{strategy}: Loire earns {results.summary['companies']['Loire']['profit']:,.0f}")
