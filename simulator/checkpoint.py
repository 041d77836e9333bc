"""A model's state at midnight, in `checkpoint.zip`.

Each agent names in `carried` the attributes that outlive a day; everything else follows from the
scenario. The file holds them as `state.json`, with their arrays in `arrays.zst`.
"""

import json
import logging
import zipfile
from pathlib import Path
from typing import Any

import pyarrow as pa

from markets.errors import InputError
from simulator.model import MarketModel
from simulator.state_codec import Decoder, Encoder, NotStorable

FORMAT = 1
FILE = "checkpoint.zip"

_log = logging.getLogger("gridbid")


def save(model: MarketModel, folder: Path) -> None:
    """Replace the checkpoint in one step."""
    encoder = Encoder()
    state: dict[str, Any] = {"format": FORMAT, "days_done": model.days_done}
    try:
        state["agents"] = {key: encoder.encode(_carried(a)) for key, a in _agents(model).items()}
        state["strategies"] = {
            name: encoder.encode(learnt)
            for name, company in model.companies.items()
            if (learnt := _learnt(company.strategy))
        }
    except (NotStorable, RecursionError) as error:
        encoder, state = Encoder(), {"format": FORMAT, "days_done": 0, "not_stored": str(error)}
    state["array_bytes"] = len(encoder.blob)
    draft = (folder / FILE).with_suffix(".tmp")
    with zipfile.ZipFile(draft, "w") as file:
        file.writestr("state.json", json.dumps(state), zipfile.ZIP_DEFLATED, 1)
        file.writestr("arrays.zst", pa.compress(encoder.blob, "zstd", asbytes=True))
    draft.replace(folder / FILE)


def restore(model: MarketModel, folder: Path) -> None:
    """Bring a model that has not stepped to the checkpoint's day, if there is a checkpoint."""
    path = folder / FILE
    if not path.exists():
        return
    try:
        with zipfile.ZipFile(path) as file:
            state, packed = json.loads(file.read("state.json")), file.read("arrays.zst")
        if state["format"] > FORMAT:
            raise InputError(f"{path} has format {state['format']}; upgrade gridbid to resume it")
        if "not_stored" in state:
            _log.warning(
                "a strategy keeps %s, which a checkpoint cannot hold; "
                "the days before are simulated again to rebuild it",
                state["not_stored"],
            )
            return
        blob = pa.decompress(packed, state["array_bytes"], "zstd", asbytes=True)
        _apply(model, state, Decoder(blob, model.world.calendar))
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in zipfile, Arrow or NumPy
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}); "
            "delete it, and resuming will simulate the days before again"
        ) from None


def _apply(model: MarketModel, state: dict[str, Any], decoder: Decoder) -> None:
    model.skip_to(state["days_done"])
    for key, agent in _agents(model).items():
        _set_carried(agent, decoder.decode(state["agents"][key]))
    for name, learnt in state["strategies"].items():
        vars(model.companies[name].strategy).update(decoder.decode(learnt))


def _agents(model: MarketModel) -> dict[str, Any]:
    return {f"{type(agent).__name__} {getattr(agent, 'name', '')}": agent for agent in model.agents}


def _carried(owner: Any) -> dict[str, Any]:
    """An attribute that has a `carried` of its own, such as a company's stores, is nested."""
    values = {name: getattr(owner, name) for name in owner.carried}
    return {name: _carried(v) if hasattr(v, "carried") else v for name, v in values.items()}


def _set_carried(owner: Any, values: dict[str, Any]) -> None:
    for name in owner.carried:
        if hasattr(part := getattr(owner, name, None), "carried"):
            _set_carried(part, values[name])
        else:
            setattr(owner, name, values[name])


def _learnt(strategy: object) -> dict[str, Any]:
    """A strategy's attributes. The built-in ones have only options, which the scenario gives."""
    if type(strategy).__module__.startswith("agents.strategies."):
        return {}
    if not hasattr(strategy, "__dict__") or bool(getattr(strategy, "__slots__", None)):
        raise NotStorable("its attributes in slots")
    return dict(vars(strategy))
