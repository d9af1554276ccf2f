"""A stand-in that speaks just enough Bolt to introduce itself."""

import contextlib
import socket
import struct
import threading

import pytest

import kclique_db as kc

HELLO, GOODBYE, RUN, PULL = 0x01, 0x02, 0x10, 0x3F
SUCCESS, RECORD = b"\xb1\x70", b"\xb1\x71"


def pack(value):
    if isinstance(value, str):
        return bytes([0xD0, len(value)]) + value.encode()
    if isinstance(value, list):
        return bytes([0x90 + len(value)]) + b"".join(map(pack, value))
    return bytes([0xA0 + len(value)]) + b"".join(pack(k) + pack(v) for k, v in value.items())


def serve(listener, agent, component):
    replies = {
        HELLO: [SUCCESS + pack({"server": agent, "connection_id": "bolt-1"})],
        RUN: [SUCCESS + pack({"fields": ["names", "editions"]})],
        PULL: [RECORD + pack([[component], ["community"]]), SUCCESS + pack({})],
    }
    client, _ = listener.accept()
    with client, client.makefile("rb") as stream:
        stream.read(20)
        client.sendall(bytes([0, 0, 2, 5]))
        while size := stream.read(2):
            message = stream.read(struct.unpack(">H", size)[0])
            if message and message[1] != GOODBYE:
                for reply in replies.get(message[1], [SUCCESS + pack({})]):
                    client.sendall(struct.pack(">H", len(reply)) + reply + b"\0\0")


@pytest.mark.parametrize(
    ("agent", "component", "named"),
    [
        ("Neo4j/v5.11.0 compatible graph database server - Memgraph", "Memgraph", "Memgraph"),
        ("Neo4j/5.26.0", "Memgraph", "Memgraph"),
        ("Neo4j/4.4.30", "Neo4j Kernel", "4.4.30"),
        ("OtherDB/1.0", "OtherDB", "OtherDB"),
    ],
)
def test_another_server_is_refused_by_name(agent, component, named):
    with contextlib.closing(socket.create_server(("127.0.0.1", 0))) as listener:
        threading.Thread(target=serve, args=(listener, agent, component), daemon=True).start()
        with pytest.raises(kc.InputError, match=f"calls itself .*{named}.* needs Neo4j itself"):
            kc.connect(f"bolt://127.0.0.1:{listener.getsockname()[1]}")
