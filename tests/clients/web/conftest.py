import asyncio
import contextlib
import queue
import threading

import pytest

from clients.sdk.options import ServerOptions
from clients.web.access import Access
from clients.web.site import Site
from tests.wire import PATIENCE


@pytest.fixture
def site(cleanup):
    """site(server, …) runs `simclient web` in a thread, and gives its `url`, `port` and `end()`."""

    def start_site(server, port=0, token=None, drive=None, key=None, foxglove=False):
        started = queue.SimpleQueue()

        async def run():
            options = ServerOptions(server.address, PATIENCE, key)
            made = Site(options, Access.of("127.0.0.1", token, [], drive), foxglove)
            async with made.listening(port):
                started.put((made, asyncio.get_running_loop(), asyncio.current_task()))
                with contextlib.suppress(asyncio.CancelledError):
                    await made.run()

        thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
        thread.start()
        made, loop, task = started.get(timeout=PATIENCE)

        def end():
            if thread.is_alive():
                loop.call_soon_threadsafe(task.cancel)
                thread.join(PATIENCE)

        made.end = end
        cleanup.callback(end)
        return made

    return start_site
