"""Score the back-test on months that were not fitted, and without each of its mechanisms."""

import argparse
import logging
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

if not __package__:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from benchmarks.backtest.fit import fit
from benchmarks.backtest.germany import Parameters, scenario
from benchmarks.backtest.inputs import Inputs, read_inputs
from benchmarks.backtest.scoring import HEADER, print_scores, read_observed, simulated
from benchmarks.common import shared_data
from scenarios import Plant, Scenario

FOLDS = {"alternate months": ((1, 3, 5), (2, 4, 6)), "pairs of months": ((1, 2), (3, 4), (5, 6))}


def months(inputs: Inputs, observed: pd.Series) -> None:
    for name, folds in FOLDS.items():
        parts = []
        for held_out in folds:
            scored = observed.index.month.isin(held_out)
            parameters = fit(inputs, observed[~scored])
            prices = simulated(scenario(inputs, parameters), observed.index[scored][-1].day_of_year)
            parts.append(prices[observed.index[scored]])
            print_scores(f"  months {held_out} held out", prices, observed.where(scored))
        print_scores(f"{name}, pooled", pd.concat(parts).sort_index(), observed)


def mechanisms(inputs: Inputs, observed: pd.Series) -> None:
    for name, variant in _variants(inputs, observed):
        print_scores(name, simulated(variant, observed.index[-1].day_of_year), observed)


def _variants(inputs: Inputs, observed: pd.Series) -> Iterator[tuple[str, Scenario]]:
    fitted = Parameters.read()
    whole = scenario(inputs, fitted)

    def changed(**values: float) -> Scenario:
        return scenario(inputs, replace(fitted, **values))

    yield "everything", whole
    yield "no response of neighbours", changed(neighbour_response=0)
    yield "  the rest refitted", scenario(inputs, fit(inputs, observed, neighbour_response=0))
    yield "no heat-led output", changed(winter_heat_led=0, summer_heat_led=0)
    yield "no nuclear baseload", _plants(whole, lambda p: p.fuel == "uranium", min_output=0.0)
    yield "no subsidies", _plants(whole, lambda p: True, subsidy=0.0)
    mean = (fitted.winter_availability + fitted.summer_availability) / 2
    yield "no season in availability", changed(winter_availability=mean, summer_availability=mean)
    fuels = {fuel: inputs.hourly[fuel] for fuel in ("hard coal", "natural gas")}
    yield "own fuel prices as given", whole.model_copy(update={"fuels": whole.fuels | fuels})
    yield "no storage", _companies(whole, storage=())
    free = {"p_min": 0.0, "min_up": 0.0, "min_down": 0.0, "start_costs": ()}
    free |= dict.fromkeys(("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"))
    flexible = _plants(whole, lambda p: True, **free)
    yield "no commitment", flexible
    plain = _plants(flexible, lambda p: True, min_output=0.0, subsidy=0.0)
    as_given = {
        "series": whole.series | {"thermal": 1.0},
        "fuels": whole.fuels | fuels,
        "neighbours": changed(neighbour_response=0).neighbours,
    }
    yield "plain merit order", _companies(plain, storage=()).model_copy(update=as_given)


def _companies(whole: Scenario, **values: object) -> Scenario:
    companies = tuple(company.model_copy(update=values) for company in whole.companies)
    return whole.model_copy(update={"companies": companies})


def _plants(whole: Scenario, chosen: Callable[[Plant], bool], **values: object) -> Scenario:
    companies = []
    for company in whole.companies:
        units = tuple(p.model_copy(update=values) if chosen(p) else p for p in company.plants)
        companies.append(company.model_copy(update={"units": units}))
    return whole.model_copy(update={"companies": tuple(companies)})


def main() -> None:
    parts = {"months": months, "mechanisms": mechanisms}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="by default all")
    parser.add_argument("--data", type=Path, help="in place of ../shared/data/assume")
    options = parser.parse_args()
    data = options.data or shared_data() / "assume"
    # The fitted months are left out of a score on purpose.
    logging.getLogger("gridbid").setLevel(logging.ERROR)
    print(HEADER)
    for name in [options.part] if options.part else parts:
        parts[name](read_inputs(data), read_observed(data))


if __name__ == "__main__":
    main()
