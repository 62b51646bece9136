"""The browser: frames a second, many pages, a stalled page, and an exported file's size."""

import asyncio
import contextlib
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.harness import Missing, Result, in_turn, running, served
from tests.clients.web.browser import chromium, find_chromium
from tests.clients.web.sockets import opened
from tests.processes import run
from tests.wire import to_wire

CROWD = 1000  # cars
PAGES, FIELD = 50, 20  # pages that watch, and the cars that they watch
SIZE = {"width": 1280, "height": 720}
_SETTLE = 2.0  # s

_COUNT_FRAMES = """(seconds) => new Promise((done) => {
    let frames = -1, began;
    const count = (now) => {
        began ??= now;
        frames++;
        if (now - began < 1000 * seconds) requestAnimationFrame(count);
        else done(1000 * frames / (now - began));
    };
    requestAnimationFrame(count);
})"""
# The peer: a page that does nothing but fill its canvas and draw a square for each car
_BARE_CANVAS = f"""<canvas width=1280 height=720></canvas><script>
    const pen = document.querySelector("canvas").getContext("2d", {{ alpha: false }});
    const draw = (now) => {{
        pen.fillStyle = "grey"; pen.fillRect(0, 0, 1280, 720); pen.fillStyle = "red";
        for (let i = 0; i < {CROWD}; i++) pen.fillRect((37 * i + now / 9) % 1280, i * 0.7, 8, 4);
        requestAnimationFrame(draw);
    }};
    draw(0);
</script>"""


@contextlib.contextmanager
def circling(cars):
    """A real-time server whose cars drive in circles, and `simclient web` beside it."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "scenario.toml"
        scenario.write_text('track = "open"\ncommand_timeout = 1e6\n')
        with served(scenario) as client:
            client.call("spawn", count=cars, ghost=True, speed=10)
            columns = {"steer": to_wire([0.1] * cars), "speed": to_wire([10] * cars)}
            client.call("command", columns=columns)
            with running("simclient", "web", "--port", 0, "--server", client.address) as web:
                yield client, web, web.line_with("ready http").split()[1]


def frame_rates(options):
    if not find_chromium():
        raise Missing("Chromium")
    with circling(CROWD) as (_, _, url), chromium() as browser:

        def rate(address):
            with contextlib.closing(browser.new_page(viewport=SIZE)) as page:
                if address is None:
                    page.set_content(_BARE_CANVAS)
                else:
                    page.goto(address)
                    page.wait_for_selector(f"#rows .row:nth-child({CROWD})", state="attached")
                time.sleep(_SETTLE)
                return page.evaluate(_COUNT_FRAMES, options.seconds / 2)

        ours = {
            f"browser, {CROWD:,} cars, all in view": lambda: rate(url),
            f"browser, {CROWD:,} cars, following one": lambda: rate(url + "#car500"),
        }
        return in_turn(options, "frames/s", ours, {"bare canvas": lambda: rate(None)})


async def _watch(url, number, seconds):
    """As a page does, but without drawing. It gives the messages that came in a second."""
    async with opened(url + "ws") as socket:
        await socket.send_json({"op": "watch", "car": f"car{number % FIELD + 1}"})
        messages, began = 0, time.monotonic()
        while time.monotonic() - began < seconds:
            await socket.receive_bytes()
            await socket.send_json({"op": "ack"})
            messages += 1
        return messages / seconds


def many_pages(options):
    late, alone, rates, loads = [], [], [], []
    with circling(FIELD) as (client, web, url):

        async def trial(pages):
            before = client.get("/diagnostics")["overruns"]
            watching = [_watch(url, number, options.seconds) for number in range(pages)]
            got = await asyncio.gather(asyncio.sleep(options.seconds), *watching)
            return client.get("/diagnostics")["overruns"] - before, got[1:]

        time.sleep(_SETTLE)
        process = psutil.Process(web.pid)
        for _ in range(options.repeats):
            alone.append(asyncio.run(trial(0))[0])
            process.cpu_percent()
            overruns, got = asyncio.run(trial(PAGES))
            late.append(overruns)
            rates.append(min(got))
            loads.append(process.cpu_percent())
    note = (
        f"with no page: {sum(alone)} in all; with them: {sum(late)}; the slowest page got "
        f"{min(rates):.0f} frames/s; simclient web took {statistics.median(loads):.0f} % of a core"
    )
    return Result(f"{PAGES} pages watch {FIELD} cars", "late ticks", late, note=note)


def stalled_page(options):
    with circling(CROWD) as (_, web, url):

        async def stall():
            async with opened(url + "ws"):  # it never reads
                await asyncio.sleep(2 * _SETTLE)
                before = psutil.Process(web.pid).memory_info().rss
                await asyncio.sleep(3 * options.seconds)
                return before, psutil.Process(web.pid).memory_info().rss

        before, after = asyncio.run(stall())
    work = f"a page stalls for {3 * options.seconds:g} s, {CROWD:,} cars"
    return Result(work, "MB gained", [(after - before) / 1e6], note=f"from {before / 1e6:.0f} MB")


def exported_size():
    """Two laps of `circuit` by four autopilots with lidars, with every topic recorded."""
    with tempfile.TemporaryDirectory() as folder:
        log, page, scenario = (Path(folder) / name for name in ("a.mcap", "a.html", "a.toml"))
        text = "lockstep = true\nwait_for = 4\nduration = 170\n"
        text += f"[[clients]]\ncommand = ['simclient', 'record', '{log}']\n"
        for name in ("red", "blue", "green", "orange"):
            text += f"[[cars]]\nname = '{name}'\nsensors = {{ scan = {{}} }}\n"
            text += f"[[clients]]\ncommand = ['simclient', 'autopilot', '--claim', '{name}']\n"
        scenario.write_text(text)
        for command in (
            ("simserver", "launch", scenario, "--port", 0, "--headless"),
            ("simclient", "export", log, page, "--format", "html"),
        ):
            run(*command, timeout=900).check_returncode()
        ours, theirs = ([path.stat().st_size / 1000] for path in (page, log))
    return Result("exported page, 2 laps of 4 cars", "kB", ours, "its recording", theirs)


def measure(options):
    yield many_pages(options)
    yield stalled_page(options)
    yield exported_size()
    yield from frame_rates(options)
