"""`gridbid explore`."""

from contextlib import suppress
from typing import Annotated

import typer

from simulator.cli.options import AsJson, Days, ScenarioSource, Seed, Settings, changes_of
from simulator.cli.output import print_json


def command(
    scenario: ScenarioSource,
    days: Days = None,
    seed: Seed = None,
    settings: Settings = None,
    port: Annotated[int, typer.Option(help="On 127.0.0.1; 0 takes any that is free.")] = 8765,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Step through a market in the browser, and change it on the way."""
    import sys
    import threading
    import webbrowser

    from scenarios.loading import load_scenario
    from simulator.explore.server import serve
    from simulator.studies.variants import own_file_options

    def ready(address: str) -> None:
        if as_json:
            print_json({"url": address})
        else:
            print(f"The market is at {address}; Ctrl-C ends it.")
        sys.stdout.flush()
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    changes = own_file_options() | changes_of(settings, days=days, seed=seed)
    with suppress(KeyboardInterrupt):
        serve(load_scenario(scenario, changes), port, ready)
