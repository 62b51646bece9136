"""Call the map service as rmw_cyclonedds does: with the request's id inside the message."""

from dataclasses import dataclass

from cyclonedds import core, domain, idl, pub, sub, topic
from cyclonedds.idl import types


@dataclass
class Request(idl.IdlStruct, typename="nav_msgs::srv::dds_::GetMap_Request_"):
    client: types.uint64
    number: types.int64
    nothing: types.uint8


@dataclass
class Response(idl.IdlStruct, typename="nav_msgs::srv::dds_::GetMap_Response_"):
    """Only the first fields."""

    client: types.uint64
    number: types.int64
    stamp: types.array[types.uint32, 2]
    frame: str
    loaded: types.array[types.uint32, 2]
    resolution: types.float32
    width: types.uint32


# What ROS sets for ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
LOCALHOST = """<CycloneDDS><Domain><General><AllowMulticast>false</AllowMulticast></General>
<Discovery><ParticipantIndex>auto</ParticipantIndex><Peers><Peer address="localhost"/></Peers>
</Discovery></Domain></CycloneDDS>"""

settings = domain.Domain(0, LOCALHOST)
participant = domain.DomainParticipant(0)
qos = core.Qos(
    core.Policy.Reliability.Reliable(10**9),
    core.Policy.DataRepresentation(use_cdrv0_representation=True),
)
writer = pub.DataWriter(
    participant, topic.Topic(participant, "rq/map_server/mapRequest", Request), qos
)
reader = sub.DataReader(
    participant, topic.Topic(participant, "rr/map_server/mapReply", Response), qos
)
for endpoint, matched in (
    (writer, core.DDSStatus.PublicationMatched),
    (reader, core.DDSStatus.SubscriptionMatched),
):
    endpoint.set_status_mask(matched)
    waiting = core.WaitSet(participant)
    waiting.attach(endpoint)
    assert waiting.wait(40 * 10**9), "the service was not found"
writer.write(Request(77, 5, 0))
reply = reader.take_one(timeout=40 * 10**9)
print(reply.client, reply.number, reply.frame, reply.width)
