import json
import logging
import signal
import subprocess

import pytest
import yaml
from click.testing import CliRunner

from clients.cli import COMMANDS
from clients.introspect.rates import RateMeter
from clients.sdk import Received
from protocol.cli.group import LazyGroup
from protocol.wire.stamp import Message
from tests.processes import argv, environment
from tests.wire import PATIENCE, to_wire

SCANNER = {"name": "blue", "pose": [3, 4, 0], "sensors": {"scan": {"beams": 200, "rate": 25}}}


@pytest.fixture
def server(serve):
    return serve(track="open", lockstep=True, cars=[SCANNER])


def simclient(server, *words, status=0):
    """Run a command in this process, which is far quicker than starting one."""
    words = [*map(str, words), "--server", server.address]
    result = CliRunner().invoke(LazyGroup("simclient", "", COMMANDS), words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stderr if status else result.stdout


def test_list_gives_names_and_on_request_types_and_rates(server):
    assert {"/clock", "/cars/blue/scan"} <= set(simclient(server, "topic", "list").splitlines())
    row = simclient(server, "topic", "list", "-t", "*/scan")
    assert row.split() == ["/cars/blue/scan", "Scan", "25", "Hz"]
    listed = json.loads(simclient(server, "topic", "list", "--json", "clock"))
    assert listed == [{"topic": "/clock", "type": "Clock", "rate": 100}]


def test_echo_once_answers_although_the_world_stands_still(server):
    state = next(yaml.safe_load_all(simclient(server, "topic", "echo", "-1", "/cars/blue/state")))
    assert (state["x"], state["y"]) == (3, 4)
    rate = simclient(server, "topic", "echo", "-1", "/world/info", "--field", "settings.rate")
    assert rate == "100.0\n"


def test_long_lists_are_cut_except_in_json_which_is_strict(server):
    words = ["topic", "echo", "--once", "/cars/blue/scan", "--field", "ranges"]
    assert yaml.safe_load(simclient(server, *words))[127:] == [float("inf"), "... 72 more"]
    assert len(yaml.safe_load(simclient(server, *words, "--full-length"))) == 200
    assert json.loads(simclient(server, *words, "--json")) == [None] * 200


def test_a_wrong_field_gets_a_suggestion(server):
    words = ["topic", "echo", "--once", "/cars/blue/scan", "--field"]
    assert "did you mean 'ranges'" in simclient(server, *words, "range", status=1)
    assert "list of 200 items" in simclient(server, *words, "ranges[200]", status=1)


def test_echo_prints_others_text_as_text_and_ends_with_the_server(server, start, wire):
    echo = start("simclient", "topic", "echo", "/notes/*", "--server", server.address)
    echo.line_with("does not exist yet")
    message = {"text": "[red]\x1b[2J\x9b\u202e", "values": to_wire([0.1], "<f4")}
    wire(server).call("publish", topic="/notes/a", message=message)
    echo.line_with("---")
    server.end()
    assert echo.finish() == 0
    assert echo.out[0] == "# /notes/a"
    assert all(line.isprintable() for line in echo.out)
    shown = next(yaml.safe_load_all("\n".join(echo.out)))
    assert (shown["text"], shown["values"]) == (message["text"], [0.1])


def test_a_closed_pipe_is_quiet(serve):
    command = argv("simclient", "topic", "echo", "/clock", "--server", serve(track="open").address)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(), **pipes) as echo:
        echo.stdout.readline()
        echo.stdout.close()
        assert (echo.stderr.read(), echo.wait(PATIENCE)) == (b"", 0)


def test_hz_gives_the_simulated_rate(serve, start):
    server = serve(track="open", cars=[SCANNER])
    hz = start("simclient", "topic", "hz", "/cars/blue/scan", "--json", "--server", server.address)
    assert json.loads(hz.line_with("simulated_rate"))["simulated_rate"] == pytest.approx(25)
    assert hz.finish(signal.SIGTERM) == 0


def test_a_rate_counts_lost_messages_and_starts_again_after_a_reset():
    meter = RateMeter("/clock", window=10)
    for episode, n, missed, now in [(0, 1, 0, 0.0), (1, 2, 0, 5.0), (1, 3, 0, 5.5), (1, 6, 2, 7.0)]:
        meter.add(Received("/clock", b"", Message(episode, n, n / 10, n=n), missed), now)
    rate = meter.rate()
    assert (rate.rate, rate.simulated_rate) == pytest.approx((2, 10))
    assert (rate.min, rate.max, rate.std_dev, rate.window, rate.missed) == (0.5, 1.5, 0.5, 3, 2)


def test_pub_sends_as_many_as_asked(server, wire):
    listener = wire(server).listen("/flag")
    simclient(server, "topic", "pub", "flag", "at.sector=2", "{ok: true}", "-n", 3, "-r", 1000)
    heard = [(each["n"], each["at"], each["ok"]) for _, each in listener.so_far()]
    assert heard == [(n, {"sector": 2}, True) for n in (1, 2, 3)]
    assert "only the server" in simclient(server, "topic", "pub", "-1", "/clock", status=1)
    assert "--rate must be" in simclient(server, "topic", "pub", "/a", "-r", "nan", status=1)


def test_call_spawn_says_that_the_car_goes(server, wire, caplog):
    with caplog.at_level(logging.INFO, "clients"):
        reply = simclient(server, "call", "spawn", "name=red", "sensors.scan.beams=9", "--json")
    assert json.loads(reply)["cars"] == ["red"]
    assert "goes as this command ends" in caplog.text
    assert [car["name"] for car in wire(server).get("/world/cars")["cars"]] == ["blue"]


def test_a_snapshot_goes_to_a_file_and_back_and_overwrites_nothing(server, tmp_path):
    file = tmp_path / "start.snapshot"
    before = simclient(server, "call", "hash", "--field", "hash")
    simclient(server, "call", "snapshot", "--file", file)
    saved = file.read_bytes()
    simclient(server, "call", "teleport", "car=blue", "pose=[9, 9, 1]")
    assert simclient(server, "call", "hash", "--field", "hash") != before
    assert "--force" in simclient(server, "call", "snapshot", "--file", file, status=1)
    assert file.read_bytes() == saved
    simclient(server, "call", "restore", "--file", file)
    assert simclient(server, "call", "hash", "--field", "hash") == before
    simclient(server, "call", "step")
    simclient(server, "call", "snapshot", "--file", file, "--force")
    assert file.read_bytes() != saved


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["rest"], "did you mean 'reset'"),
        (["reset", "sed=1"], "did you mean 'seed'"),
        (["restore"], "--file FILE"),
        (["restore", "--file", "absent"], "no such file"),
        (["ping", "op=reset"], "sets `op` itself"),
        (["reset", "seed=-9999999999999999999"], "seed"),
        (["publish", "topic=/a", "message.text=\udcff"], "not valid text"),
    ],
)
def test_call_names_a_mistake(server, words, cause):
    assert cause in simclient(server, "call", *words, status=1)


def test_status_names_whom_lockstep_waits_for(server, wire):
    assert "nobody owns a car" in simclient(server, "status")
    wire(server, name="[bold]slow").call("claim", car="blue")
    lines = [line.split() for line in simclient(server, "status").splitlines()]
    assert ["state", "lockstep", "waits", "for", "[bold]slow"] in lines
    assert ["blue", "sports", "[bold]slow", "scan"] in lines
    facts = json.loads(simclient(server, "status", "--json"))
    assert (facts["rate"], facts["waiting_for"]) == (100, ["[bold]slow"])
    assert [client["name"] for client in facts["clients"]] == ["[bold]slow"]
