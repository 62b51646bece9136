"""The manual's examples run, and its commands, links and tables match the product."""

import importlib
import re
import shlex
import signal

import click
import pytest

import clients.cli
import simserver.cli
from clients import connect
from protocol.wire.limits import Limits
from protocol.wire.messages import CarState
from protocol.wire.requests import REQUESTS
from protocol.wire.topics import TOPICS
from simserver.scenario import Scenario
from tests.paths import ROOT
from tests.processes import run

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
COMMANDS = {"simserver": simserver.cli.COMMANDS, "simclient": clients.cli.COMMANDS}


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [text for kind, text in fenced if re.fullmatch(language, kind)]


def programs():
    """The Python blocks that are whole programs; the others are parts of a file."""
    for page in PAGES:
        for number, code in enumerate(blocks(page, "python"), 1):
            if code.startswith(("import ", "from ")) and not re.search(
                r"\.mcap|rclpy|^class |^@", code, re.M
            ):
                yield pytest.param(code, id=f"{page.stem}-{number}")


@pytest.mark.parametrize("code", list(programs()))
def test_a_python_example_runs(code, serve, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    if "connect(" in code:
        server = serve(lockstep=True)
        monkeypatch.setenv("SIMSERVER_ADDRESS", server.address)
    exec(code, {"__name__": "__main__"})
    if "connect(" in code:
        assert server.world.tick or server.client_topics.last
        assert not server.router.refused


@pytest.mark.parametrize(
    ("example", "prints"), [("follow_line.py", "lap: "), ("plain_client.py", "doing 5.0 m/s")]
)
def test_an_example_client_drives(serve, wire, example, prints):
    server = serve(lockstep=True, rate=50)
    events = wire(server).listen("/events")
    done = run("python", ROOT / "examples" / example, env={"SIMSERVER_ADDRESS": server.address})
    assert prints in done.stdout, done.stderr
    assert "contact" not in [event["kind"] for _, event in events.so_far()]


def test_the_scenario_example_runs(tmp_path):
    (tmp_path / "run.toml").write_text(blocks(ROOT / "docs/scenarios.md", "toml")[0])
    done = run(
        "simserver", "launch", tmp_path / "run.toml", "--port", 0, "--headless", "--rate", 50
    )
    assert done.returncode == 0, done.stderr
    assert "van" in done.stdout


def command_lines(page):
    in_tables = re.findall(
        r"\| `(sim(?:server|client) \w+ [^`]*)` \|", page.read_text(encoding="utf-8")
    )
    for block in blocks(page, "|sh|bash|console") + (in_tables if page.stem == "README" else []):
        for line in block.replace("\\\n", " ").splitlines():
            if re.match(r"(\$ )?sim(server|client) ", line):
                words = shlex.split(line.removeprefix("$ "), comments=True)
                ends = [i for i, word in enumerate(words) if word in ("|", ">", "&", "&&")]
                yield words[: min(ends, default=None)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere_and_its_commands_have_those_flags(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for program, name, *arguments in command_lines(page):
        module, _, function = COMMANDS[program][name][0].partition(":")
        command = getattr(importlib.import_module(module), function)
        if isinstance(command, click.Group):
            command = command.commands[arguments[0]]
        known = {flag for each in command.params for flag in each.opts + each.secondary_opts}
        used = {word.partition("=")[0] for word in arguments if word.startswith("--")}
        assert used <= known | {"--help"}, (program, name, arguments)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("protocol.md", [*REQUESTS, *TOPICS, *CarState.__struct_fields__]),
        ("scenarios.md", Scenario.__struct_fields__),
        ("reliability.md", Limits.__struct_fields__),
    ],
)
def test_a_reference_page_names_everything(page, names):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"`\[*{name}\]*`", text)] == []


def test_each_of_the_thirty_pitfalls_is_a_test():
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("tests/**/test_*.py"))
    covered = re.findall(r"def test_pitfall_(\d\d)(?:_and_(\d\d))?", source)
    assert {int(each) for pair in covered for each in pair if each} == set(range(1, 31))


def test_the_readmes_commands_run_together(start, display, free_port, tmp_path):
    """As the README has them, but on a free port and in lockstep."""
    (serve, record, autopilot, view, drive) = blocks(ROOT / "README.md", "sh")[1].splitlines()
    variables = {"SIMSERVER_ADDRESS": f"localhost:{free_port}", "DISPLAY": display.name}
    server = start(*serve.split(), "--port", free_port, "--lockstep")
    recorder = start(*record.split(), cwd=tmp_path, env=variables)
    recorder.line_with("recording")
    viewer, pilot = (start(*each.split(), env=variables) for each in (view, autopilot))
    assert pilot.finish() == 0, pilot.output
    driver = start(*drive.split(), env=variables)
    with connect(variables["SIMSERVER_ADDRESS"]) as sim:
        assert sim.subscribe("/cars/you/state").receive(60)
    assert viewer.finish(signal.SIGTERM) == server.finish(signal.SIGINT) == 0
    assert (recorder.finish(), driver.finish()) == (0, 0)
    assert "red" in recorder.output
    assert run("simserver", "verify", tmp_path / "race.mcap").returncode == 0
