"""`gridbid check`."""

import sys
from contextlib import redirect_stdout

from simulator.cli.options import AsJson, Days, ScenarioSource, Settings, changes_of
from simulator.cli.output import print_facts, print_json


def command(
    scenario: ScenarioSource, days: Days = None, settings: Settings = None, as_json: AsJson = False
) -> None:
    """Report all of a scenario's problems, without running it."""
    from markets.errors import InputError
    from scenarios.loading import load_scenario

    try:
        with redirect_stdout(sys.stderr):
            checked = load_scenario(scenario, changes_of(settings, days=days))
    except InputError as error:
        if as_json:
            print_json({"valid": False, "problems": error.problems})
        raise
    facts = {
        "name": checked.name,
        "start": checked.start.isoformat(),
        "days": checked.days,
        "zones": len(checked.zones),
        "links": len(checked.links),
        "companies": len(checked.companies),
        "units": sum(len(company.plants) for company in checked.companies),
        "events": len(checked.events),
    }
    if as_json:
        print_json({"valid": True, "problems": [], **facts})
    else:
        print_facts(facts | {"problems": "none"})
