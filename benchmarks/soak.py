"""`python -m benchmarks.soak`: 50 misbehaving clients on loopback, and one steady autopilot."""

import contextlib
import random
import signal
import sys
import time

import click
import msgpack
import psutil

from benchmarks.harness import running, served, stolen_since
from tests.wire import Wire

MIB = 2**20
SETTLING = 0.2  # of the run; memory is compared with what it is by then
LONGEST_LIFE = 120  # s; an misbehaving client ends by itself if it is forgotten


def misbehave(address, seed):
    """Join, take a car and some topics, and then mix good requests with nonsense."""
    rng = random.Random(seed)
    client = Wire(address, lease=3, name=f"misbehaving{seed}")
    listener = client.listen(rng.choice(["", "/world/state", "/events", "/cars/steady/"]))
    reads = rng.random() < 0.5
    sensors = {"scan": {}} if rng.random() < 0.2 else {}
    client.send("spawn", name=f"u{seed}", ghost=True, sensors=sensors)
    nonsense = [
        lambda: rng.randbytes(rng.randrange(2000)),
        lambda: msgpack.packb(
            {"op": rng.choice(["spawn", "step", "get", "fly"]), "x": rng.random()}
        ),
        lambda: msgpack.packb({"op": "command", "commands": {"steady": {"brake": 1}}}),
        lambda: msgpack.packb({"op": "publish", "topic": "/clock", "message": {}}),
        lambda: msgpack.packb({"op": "restore", "snapshot": rng.randbytes(50_000)}),
    ]
    deadline = time.monotonic() + LONGEST_LIFE
    while time.monotonic() < deadline:
        client.send("command", commands={f"u{seed}": {"speed": 3, "steer": rng.uniform(-1, 1)}})
        client.socket.send(rng.choice(nonsense)())
        if rng.random() < 0.05:
            client.send("publish", topic=f"/noise/{seed}", message={"data": rng.randbytes(1000)})
        for socket in (client.socket, listener.socket) if reads else ():
            while socket.poll(0):
                socket.recv_multipart()
        time.sleep(rng.uniform(0.1, 0.5))


class Mob:
    """Keeps `size` misbehaving clients going, and each second kills, freezes or thaws one."""

    def __init__(self, address, size):
        self.started = 0
        self._address, self._size = address, size
        self._members = {}
        self._rng = random.Random(1)

    def stir(self):
        if len(self._members) == self._size:
            victim = self._rng.choice(list(self._members))
            fate = self._rng.choice([signal.SIGKILL, signal.SIGSTOP, signal.SIGCONT])
            victim.send_signal(fate)
        for process in [each for each in self._members if each.poll() is not None]:
            self._members.pop(process).close()
        for _ in range(min(self._size - len(self._members), 2)):
            self.started += 1
            stack = contextlib.ExitStack()
            command = (
                "nice",
                sys.executable,
                "-m",
                "benchmarks.soak",
                "--misbehaving",
                self._address,
                self.started,
            )
            self._members[stack.enter_context(running(*command))] = stack

    def close(self):
        for stack in self._members.values():
            stack.close()


@click.command()
@click.option("--minutes", type=click.FloatRange(0.1, 60), default=10.0, show_default=True)
@click.option("--clients", type=click.IntRange(1, 200), default=50, show_default=True)
@click.option("--misbehaving", type=(str, int), hidden=True)
def main(minutes, clients, misbehaving):
    if misbehaving:
        return misbehave(*misbehaving)
    with (
        served() as watcher,
        running("simclient", "autopilot", "--name", "steady", "--server", watcher.address),
        contextlib.closing(Mob(watcher.address, clients)) as mob,
    ):
        heard = watcher.listen("/cars/steady/state", "/events")
        first = last = heard.until(laps=0)["tick"]
        cores = psutil.cpu_times()
        began, memory, states, trouble = time.monotonic(), [], 1, 0
        while (elapsed := time.monotonic() - began) < minutes * 60:
            mob.stir()
            report = watcher.get("/diagnostics")  # which also renews the lease
            second = time.monotonic() + 1
            while time.monotonic() < second:
                topic, message = heard.next()
                if topic == "/cars/steady/state":
                    state, last, states = message, message["tick"], states + 1
                elif message.get("car") == "steady" and message["kind"] != "lap":
                    trouble += 1
            memory.append(psutil.Process(watcher.server.pid).memory_info().rss / MIB)
    settled = memory[round(len(memory) * SETTLING) :]
    half = len(settled) // 2
    click.echo(
        f"{mob.started} misbehaving clients, {clients} at a time, for {elapsed / 60:.1f} minutes"
    )
    click.echo(f"refused requests: {report['refused']:,}; peers cut off: {report['dropped_peers']}")
    click.echo(f"ticks: {last - first:,} of the {elapsed * 100:,.0f} that the clock calls for")
    click.echo(f"ticks begun over 5 ms late: {report['overruns']}")
    click.echo(f"time that a hypervisor kept from the cores: {stolen_since(cores):.1f} %")
    click.echo(f"the autopilot's states that were missed: {last - first + 1 - states}")
    click.echo(f"its laps: {state['laps']}; times it was stale, in contact or lost: {trouble}")
    click.echo(f"server memory: {memory[0]:.0f} MiB at first")
    for name, part in (("first", settled[:half]), ("second", settled[half:])):
        click.echo(f"  {min(part):.0f} to {max(part):.0f} MiB in the {name} half, once settled")
    return None


if __name__ == "__main__":
    main()
