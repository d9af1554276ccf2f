"""A server whose certificate comes from a private authority."""

import subprocess

import pytest
from kclique_db.adapters.neo4j import load_neo4j
from support.neo4j_graphs import edge_list
from support.small_graphs import complete

import kclique_db as kc
from kclique_db.testing.fixtures import required
from kclique_db.testing.neo4j import neo4j

NEW_KEY = "-newkey rsa:2048 -nodes -days 2"


def test_a_private_authority_is_trusted_only_when_named(tmp_path, monkeypatch):
    for command in (
        f"req -x509 {NEW_KEY} -subj /CN=authority -keyout ca.key -out ca.crt "
        "-addext keyUsage=critical,keyCertSign",
        f"req -x509 {NEW_KEY} -subj /CN=server -keyout private.key -out public.crt -CA ca.crt "
        "-CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    settings = {
        "server.bolt.tls_level": "OPTIONAL",
        "dbms.ssl.policy.bolt.enabled": "true",
        "dbms.ssl.policy.bolt.base_directory": str(tmp_path),
        "dbms.ssl.policy.bolt.client_auth": "NONE",
    }
    # A container would not see these files.
    monkeypatch.setattr("kclique_db.testing.neo4j.docker_answers", lambda: False)
    with required(neo4j(settings=settings)) as server:
        load_neo4j(server.url, edge_list(complete(5)))
        for scheme in ("bolt+s", "neo4j+s"):
            url = server.url.replace("bolt", scheme, 1)
            monkeypatch.delenv("SSL_CERT_FILE", raising=False)
            with pytest.raises(kc.StoreError, match="SSL_CERT_FILE") as caught:
                kc.connect(url)
            assert "+ssc" not in str(caught.value)
            monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.crt"))
            with kc.connect(url) as graph:
                assert kc.estimate(graph, 3, method="exact").estimate == 10
