"""`simclient topic`."""

import contextlib
import difflib
import itertools
import logging
import math
import time
from collections.abc import Iterator, Sequence

import click

from clients.arguments import parse_fields
from clients.introspect import output
from clients.introspect.rates import RateMeter
from clients.sdk import Received, RequestError, ServerEnded, Simulation, Subscription, UserError
from clients.sdk.options import ServerOptions, server_options
from protocol.errors import quoted
from protocol.wire import topics
from protocol.wire.codec import plain, unpack

log = logging.getLogger(__name__)

_REPORT_EVERY = 1.0  # s
_TOLD_ON_CHANGE = (topics.INFO, topics.CARS)


def _rooted(name: str) -> str:
    return name if name.startswith(("/", "*")) else "/" + name


_patterns = click.argument(
    "patterns",
    metavar="TOPIC...",
    nargs=-1,
    required=True,
    callback=lambda _context, _parameter, names: [_rooted(name) for name in names],
)
_once = click.option("--once", "-1", is_flag=True, help="The same as --count 1.")
_count = click.option(
    "--count", "--times", "-n", type=click.IntRange(1, 2**31), help="Stop after this many."
)


@click.group()
def topic() -> None:
    """List, print, time or publish topics. A TOPIC to read may be a pattern: '/cars/*/scan'."""


@topic.command("list")
@click.argument("pattern", default="*")
@click.option("--show-types", "-t", "--verbose", "-v", is_flag=True, help="Add types and rates.")
@output.json_option
@server_options
def list_topics(server: ServerOptions, pattern: str, show_types: bool, as_json: bool) -> None:
    """List the topics, or those that match PATTERN."""
    with server.connect("topic-list") as sim:
        every = sim.call("topics")["topics"]
    listed = [each for each in every if topics.matches(each["topic"], _rooted(pattern))]
    if as_json:
        output.print_lines(output.json_line(listed))
    elif show_types:
        rows = [
            (each["topic"], each["type"], f"{each['rate']:g} Hz" if each["rate"] else "")
            for each in listed
        ]
        output.print_lines(*output.table_lines(rows))
    else:
        output.print_lines(*(each["topic"] for each in listed))


@topic.command()
@_patterns
@_once
@_count
@output.field_option
@output.json_option
@output.full_length_option
@server_options
def echo(
    server: ServerOptions,
    patterns: list[str],
    once: bool,
    count: int | None,
    field: str | None,
    as_json: bool,
    full_length: bool,
) -> None:
    """Print the messages of TOPIC as they come."""
    count = 1 if once else count
    several = len(patterns) > 1 or topics.prefix_of(patterns[0]) != patterns[0]
    printed = 0
    with contextlib.suppress(KeyboardInterrupt), server.connect("topic-echo") as sim:
        for name, payload in _payloads(sim, patterns, count == 1):
            value = output.pick(unpack(payload), field)
            if as_json:
                named = {"topic": name, "message": value} if several else value
                output.print_lines(output.json_line(named))
            else:
                heading = [f"# {name}"] if several else []
                ending = ["---"] if isinstance(value, dict) else []
                output.print_lines(*heading, *output.yaml_lines(value, full_length), *ending)
            printed += 1
            if printed == count:
                return
        if count is not None:
            raise UserError(f"the server ended after {printed} of {count} messages")


@topic.command()
@_patterns
@_once
@_count
@click.option(
    "--window",
    "-w",
    type=click.IntRange(2, 10**6),
    default=10_000,
    show_default=True,
    help="How many messages to average over.",
)
@output.json_option
@server_options
def hz(
    server: ServerOptions,
    patterns: list[str],
    once: bool,
    count: int | None,
    window: int,
    as_json: bool,
) -> None:
    """Report the rate of TOPIC each second, by the wall clock and in simulated time."""
    with contextlib.suppress(KeyboardInterrupt), server.connect("topic-hz") as sim:
        reports = _rate_reports(sim, _subscribe(sim, patterns), window, as_json)
        for lines in itertools.islice(reports, 1 if once else count):
            output.print_lines(*lines)


@topic.command()
@click.argument("name", metavar="TOPIC")
@click.argument("words", metavar="[KEY=VALUE | MAP]...", nargs=-1)
@_once
@_count
@click.option("--rate", "-r", default=1.0, show_default=True, help="Messages a wall-clock second.")
@server_options
def pub(
    server: ServerOptions,
    name: str,
    words: tuple[str, ...],
    once: bool,
    count: int | None,
    rate: float,
) -> None:
    """Publish a message, again and again until stopped.

    \b
    simclient topic pub --once /flag color=yellow sector=2
    simclient topic pub --rate 10 /flag '{color: yellow, sector: 2}'
    """
    if not 1e-3 <= rate < math.inf:
        raise UserError(f"--rate must be a number from 0.001 up, not {rate}")
    message = parse_fields(words)
    count = 1 if once else count
    with contextlib.suppress(KeyboardInterrupt), server.connect("topic-pub") as sim:
        due = time.perf_counter()
        for number in itertools.count(1):
            sim.publish(_rooted(name), message)
            if number == count:
                return
            if number == 1 and count is None:
                log.info("publishing at %g Hz until stopped; --once sends one message", rate)
            due = max(due + 1 / rate, time.perf_counter())  # no burst after a stall
            sim.spin(due - time.perf_counter())
            if sim.ended and count is None:
                return


def _subscribe(sim: Simulation, patterns: Sequence[str]) -> Subscription:
    subscription = sim.subscribe(patterns)
    known = [each["topic"] for each in sim.call("topics")["topics"]]
    for pattern in patterns:
        if not any(topics.matches(name, pattern) for name in known):
            close = difflib.get_close_matches(pattern, known[:1000], n=1, cutoff=0.8)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            log.warning("waiting for %s, which does not exist yet%s", quoted(pattern), hint)
    return subscription


def _arrivals(sim: Simulation, subscription: Subscription) -> Iterator[Received | None]:
    """Each message, and None after each silent second, until the server ends."""
    with contextlib.suppress(ServerEnded):
        while (received := subscription.receive(_REPORT_EVERY)) or not sim.ended:
            if received is None:
                sim.call("ping")  # a server that was killed cannot say that it has ended
            yield received


def _payloads(sim: Simulation, patterns: list[str], just_one: bool) -> Iterator[tuple[str, bytes]]:
    """Begin with the current value of each topic that rarely changes."""
    subscription = _subscribe(sim, patterns)
    for name in patterns:
        if name in _TOLD_ON_CHANGE or (just_one and topics.lookup(name)):
            try:
                yield name, sim.get_payload(name)
            except RequestError:  # it has no current value, or its car does not exist yet
                continue
    for received in filter(None, _arrivals(sim, subscription)):
        yield received.topic, received.payload


def _rate_reports(
    sim: Simulation, subscription: Subscription, window: int, as_json: bool
) -> Iterator[list[str]]:
    meters: dict[str, RateMeter] = {}
    fresh: set[str] = set()
    reported = time.perf_counter()
    for received in _arrivals(sim, subscription):
        now = time.perf_counter()
        if received is not None:
            if received.topic not in meters:
                meters[received.topic] = RateMeter(received.topic, window)
            meters[received.topic].add(received, now)
            fresh.add(received.topic)
        if now - reported < _REPORT_EVERY:
            continue
        if not fresh:
            log.warning("no new messages")
        if rates := [rate for name in sorted(fresh) if (rate := meters[name].rate())]:
            yield [output.json_line(plain(rate)) if as_json else str(rate) for rate in rates]
        fresh.clear()
        reported = now
