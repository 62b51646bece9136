"""`--foxglove`, seen through Foxglove's published WebSocket protocol."""

import asyncio
import base64
import json
import math
import struct

import aiohttp
import pytest
from google.protobuf import descriptor_pb2, message_factory

from tests.clients.web.sockets import opened
from tests.wire import PATIENCE

WANTED = ["/cars/blue/state", "/tf", "/scene/cars", "/scene/track", "/scene/cars/blue/scan"]
WANTED += ["/scene/markers/plan", "/notes"]


def decoded(channel, payload):
    """With the schema that the channel itself gives, as Foxglove does."""
    if channel["encoding"] == "json":
        return json.loads(payload)
    files = descriptor_pb2.FileDescriptorSet.FromString(base64.b64decode(channel["schema"]))
    return message_factory.GetMessages(files.file)[channel["schemaName"]].FromString(payload)


async def first_messages(url, protocol):
    async with opened(url, protocols=[protocol], origin="https://app.foxglove.dev") as socket:
        assert socket.protocol == protocol
        channels, messages = {}, {}
        while len(messages) < len(WANTED):
            message = await socket.receive(PATIENCE)
            if message.type == aiohttp.WSMsgType.TEXT:
                for channel in message.json().get("channels", []):
                    channels[channel["id"]] = channel
                    if channel["topic"] in WANTED:
                        asked = [{"id": channel["id"], "channelId": channel["id"]}]
                        await socket.send_json({"op": "subscribe", "subscriptions": asked})
            elif message.data[0] == 1:
                channel = channels[struct.unpack_from("<I", message.data, 1)[0]]
                messages[channel["topic"]] = decoded(channel, message.data[13:])
        return {each["topic"]: each for each in channels.values()}, messages


def test_foxglove_and_lichtblick_get_the_topics_and_a_3d_scene(serve, site, wire):
    server = serve(track="open", lockstep=True)
    client = wire(server)
    client.call("spawn", name="blue", pose=[3, 4, 1], sensors={"scan": {"beams": 3, "fov": 2}})
    client.call("add_obstacle", obstacle={"shape": "box", "x": 9, "y": 0, "length": 2, "width": 1})
    marker = {"kind": "text", "points": [[1, 2]], "text": "apex"}
    client.call("publish", topic="/markers/plan", message={"markers": [marker]})
    client.call("publish", topic="/notes", message={"gain": 0.5})
    url = site(server, foxglove=True).url + "foxglove"

    for protocol in ("foxglove.sdk.v1", "foxglove.websocket.v1"):
        channels, got = asyncio.run(first_messages(url, protocol))
        assert (got["/cars/blue/state"]["x"], got["/notes"]["gain"]) == (3, 0.5)
        fields = json.loads(channels["/cars/blue/state"]["schema"])["properties"]
        assert (fields["vx"], fields["stale"]) == ({"type": "number"}, {"type": "boolean"})
        (transform,) = got["/tf"].transforms
        assert (transform.child_frame_id, transform.translation.y) == ("blue/base_link", 4)
        assert transform.rotation.z == pytest.approx(math.sin(0.5))
        assert got["/scene/cars"].entities[0].frame_id == "blue/base_link"
        assert got["/scene/track"].entities[0].cubes[0].pose.position.x == 9
        assert got["/scene/markers/plan"].entities[0].texts[0].text == "apex"
        scan = got["/scene/cars/blue/scan"]
        assert (scan.start_angle, scan.end_angle, len(scan.ranges)) == (-1, 1, 3)

    async def from_another_site():
        async with opened(url, origin="https://other.example"):
            pass

    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        asyncio.run(from_another_site())
