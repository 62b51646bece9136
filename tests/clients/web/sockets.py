"""A page's WebSocket without a browser."""

import asyncio
import contextlib
import json
import struct

import aiohttp

from tests.wire import PATIENCE


def headers_of(data):
    """The JSON header of each frame in a message."""
    while data:
        header, columns = struct.unpack_from("<II", data)
        yield json.loads(data[8 : 8 + header])
        data = data[8 + header + columns :]


@contextlib.asynccontextmanager
async def opened(url, **options):
    async with aiohttp.ClientSession() as session, session.ws_connect(url, **options) as socket:
        yield socket


async def frame_where(socket, kind, holds=lambda frame: True):
    """Confirm each message, as a page does, until one has such a frame."""

    async def search():
        while True:
            data = await socket.receive_bytes()
            await socket.send_json({"op": "ack"})
            for frame in headers_of(data):
                if frame["kind"] == kind and holds(frame):
                    return frame

    return await asyncio.wait_for(search(), PATIENCE)
