"""`simclient status`."""

from typing import Any

import click

from clients.introspect import output
from clients.sdk import Simulation
from clients.sdk.options import ServerOptions, server_options
from protocol.wire import topics
from protocol.wire.codec import plain
from protocol.wire.messages import Diagnostics

_MOST_ROWS = 20


@click.command()
@click.option("--all", "show_all", is_flag=True, help=f"List more than {_MOST_ROWS} of each.")
@output.json_option
@server_options
def status(server: ServerOptions, show_all: bool, as_json: bool) -> None:
    """Show the rate, the cars, the clients, and whom lockstep waits for."""
    with server.connect("status") as sim:
        facts = _gather(sim)
    if as_json:
        output.print_lines(output.json_line(facts))
        return
    most = None if show_all else _MOST_ROWS
    output.print_lines(
        *output.table_lines(_headlines(facts)),
        *_listing("car", facts["cars"], most),
        *_listing("client", facts["clients"], most),
    )


def _gather(sim: Simulation) -> dict[str, Any]:
    info, health = sim.world_info(), sim.get_as(topics.DIAGNOSTICS, Diagnostics)
    health.clients = [each for each in health.clients if each.name != sim.server.name]
    cars = [
        {"name": car.name, "vehicle": car.vehicle, "owner": car.owner, "sensors": list(car.sensors)}
        for car in sim.world_cars().cars
    ]
    place = {"address": str(sim.address), "track": info.track.name}
    facts: dict[str, Any] = place | plain(info.settings) | plain(health) | {"cars": cars}
    del facts["n"]
    if sim.server.race:
        facts["race"] = sim.get(topics.RACE).phase
    return facts


def _headlines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    pace = "unpaced" if facts["speed"] is None else f"paced at {facts['speed']:g} x real time"
    cost, worst = 1e3 * facts["tick_cost"], 1e3 * facts["tick_cost_max"]
    return [
        ("server", facts["address"]),
        ("track", facts["track"]),
        ("state", _state(facts)),
        *([("race", facts["race"])] if "race" in facts else []),
        ("time", f"{facts['time']:.2f} s, tick {facts['tick']}, episode {facts['episode']}"),
        ("rate", f"{facts['rate']:g} Hz, {'lockstep, ' if facts['lockstep'] else ''}{pace}"),
        ("achieved", f"{facts['real_time_factor']:.2f} x real time, {facts['overruns']} overruns"),
        ("tick cost", f"{cost:.3f} ms, at most {worst:.3f} ms"),
        ("refused", f"{facts['refused']} requests"),
        ("cars", str(len(facts["cars"]))),
        ("clients", str(len(facts["clients"]))),
    ]


def _state(facts: dict[str, Any]) -> str:
    if playback := facts["playback"]:
        doing = "replay paused" if facts["paused"] else "replaying"
        return f"{doing} at {playback['position']:.1f} of {playback['duration']:.1f} s"
    if facts["paused"]:
        return "paused"
    if facts["waiting_for_cars"]:
        return f"waiting for {facts['waiting_for_cars']} more of the cars to have a driver"
    if facts["waiting_for"]:
        return "lockstep waits for " + ", ".join(facts["waiting_for"])
    if facts["lockstep"] and not any(client["cars"] for client in facts["clients"]):
        return "standing still: nobody owns a car, so anyone's step moves it"
    return "running"


def _listing(what: str, rows: list[dict[str, Any]], most: int | None) -> list[str]:
    if not rows:
        return []
    heading = [what, *list(rows[0])[1:]]
    cells = [[_cell(value) for value in row.values()] for row in rows[:most]]
    left_out = len(rows) - len(cells)
    ending = [f"and {left_out} more; --all lists them"] if left_out else []
    return ["", *output.table_lines([[each.upper() for each in heading], *cells]), *ending]


def _cell(value: object) -> str:
    text = ",".join(value) if isinstance(value, list) else "" if value is None else str(value)
    return text or "-"
