"""Serving the live view to this machine only."""

import os
import socket
import warnings
from collections.abc import Awaitable, Callable
from typing import Any

from markets.errors import InputError
from scenarios.schema import Scenario
from simulator.studies.extras import require

HOST = "127.0.0.1"
_SETTINGS = {
    "SOLARA_APP": "simulator.explore.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
    "SOLARA_ASSETS_PROXY": "True",
    "SOLARA_THEME_SHOW_BANNER": "False",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",
}

served: list[Scenario] = []
"""The scenario of this process's server. Solara imports the page by name, so it looks here."""

Application = Callable[[dict[str, Any], Any, Any], Awaitable[None]]


def serve(scenario: Scenario, port: int, ready: Callable[[str], None]) -> None:
    """Serve until Ctrl-C; `ready` gets the address. Port 0 is any that is free."""
    require("the live view", "ui", "solara", "altair", "uvicorn")
    if not 0 <= port <= 65535:
        raise InputError(f"the port must be from 0 to 65535, not {port}")
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}; give another --port"
        ) from None
    with listener:
        served[:] = [scenario]
        os.environ.update(_SETTINGS)
        # Advice on embedding the page in other sites, which are turned away.
        warnings.filterwarnings("ignore", "Cookies with samesite=none")
        # Solara's remark on a component of Mesa 3.3 that the page does not use.
        warnings.filterwarnings("ignore", ".*ComponentsView: `use_state` found")
        import matplotlib
        import uvicorn

        matplotlib.use("Agg")
        from solara.server.starlette import app

        settings = uvicorn.Config(local_only(app), log_level="warning", timeout_graceful_shutdown=2)
        ready(f"http://{HOST}:{listener.getsockname()[1]}")
        uvicorn.Server(settings).run([listener])


def local_only(application: Application) -> Application:
    """Turn away requests under another host's name, or from another site's page.

    Any page open in the browser can reach loopback, and Solara checks neither header.
    """

    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = {key.decode(): value.decode("latin-1") for key, value in scope.get("headers", ())}
        host, origin = headers.get("host", ""), headers.get("origin")
        local = host.partition(":")[0] in (HOST, "localhost") and origin in (None, f"http://{host}")
        if local or scope["type"] == "lifespan":
            await application(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": b"for this machine's own page only"})

    return guarded
