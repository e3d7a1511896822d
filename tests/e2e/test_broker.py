"""`standpipe broker`, `send` and `watch`, on Apache Kafka."""

import json
import logging
import os
import socket
import subprocess
from contextlib import contextmanager

import psutil
import pytest
from kafka import errors

from standpipe.networks.errors import InputError
from standpipe.services.broker.local import LocalBroker, free_port
from standpipe.services.kafka_client import Sender, explained, follow
from standpipe.streams.connection import Connection
from standpipe.streams.topics import Topic
from tests.support import STANDPIPE, program, standpipe

BURST = {"id": "b1", "site": "Køge", "time": "2026-01-05T01:00:00Z", "kind": "burst"}


@contextmanager
def broker_command(port, data):
    program("java")
    program("mvn")
    command = [*STANDPIPE, "broker", "--port", str(port), "--data", data]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert f"ready on 127.0.0.1:{port}" in process.stdout.readline()
            yield process
        finally:
            process.terminate()


def is_running(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_the_broker_keeps_to_loopback_keeps_its_data_and_leaves_nothing_behind(tmp_path):
    port, data = free_port(), tmp_path / "données du réseau"
    connection = Connection(f"127.0.0.1:{port}")
    with broker_command(port, data) as first:
        children = psutil.Process(first.pid).children()
        sockets = [found for child in children for found in child.net_connections()]
        hosts = {found.laddr.ip for found in sockets if found.status == psutil.CONN_LISTEN}
        assert {host.removeprefix("::ffff:") for host in hosts} == {"127.0.0.1"}
        with pytest.raises(InputError, match="another broker is using this folder"):
            LocalBroker(data).start()
        with Sender(connection) as sender:
            sender.send(Topic.FAILURES, "a", b"kept")
    assert first.returncode == 0
    assert not any(map(is_running, children))

    with broker_command(port, data) as second:
        assert next(follow(connection, [Topic.FAILURES], seconds=60)).value == b"kept"
        children = psutil.Process(second.pid).children()
        second.kill()
        assert second.stdout.read() == ""  # ends once the guard, which shares it, has acted
        _, left = psutil.wait_procs(children, timeout=30)
    assert not any(map(is_running, left))


def test_a_port_in_use_is_named():
    program("java")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run = standpipe("broker", "--port", port)
    assert run.returncode == 2
    assert f"port {port} is in use" in run.stderr


@pytest.mark.parametrize(("has_java", "advice"), [(False, "default-jre"), (True, "install maven")])
def test_a_missing_tool_gets_one_line_of_advice(tmp_path, has_java, advice):
    if has_java:
        (tmp_path / "java").symlink_to(program("java"))
    bare = {"PATH": str(tmp_path), "JAVA_HOME": "", "STANDPIPE_CACHE": str(tmp_path)}
    run = standpipe("broker", env=os.environ | bare)
    assert run.returncode == 2
    assert advice in run.stderr
    assert len(run.stderr.splitlines()) == 1


def test_what_is_sent_is_keyed_by_site_and_can_be_watched(kafka, prefix, tmp_path):
    where = ("--broker", kafka.address, "--prefix", prefix)
    command = [*STANDPIPE, "watch", "failures", *where, "--site=Køge", "--count=2", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--seconds=60"], **pipes) as watch:
        assert f"Waiting for {prefix}failures" in watch.stderr.readline()
        file = tmp_path / "failures.json"
        file.write_text(json.dumps([BURST, BURST | {"site": "other"}], indent=2))
        later = BURST | {"id": "b2"}
        sent = standpipe("send", "failures", file, "-", *where, input=json.dumps(later))
        assert sent.stdout == f"Sent 3 events to {prefix}failures\n"
        assert list(map(json.loads, watch.stdout)) == [BURST, later]
    assert watch.returncode == 0

    kcat = [program("kcat"), "-C", "-e", "-b", kafka.address, "-t", f"{prefix}failures"]
    keys = subprocess.run([*kcat, "-f", "%k\n"], capture_output=True, text=True, check=True)
    assert sorted(keys.stdout.split()) == ["Køge", "Køge", "other"]


def test_watch_shows_the_last_events_as_plain_text(kafka, prefix):
    alert = {"site": "a", "time": "T", "severity": "critical", "message": "[red]dry\x1b[2J\nx"}
    with Sender(Connection(kafka.address, prefix)) as sender:
        for value in (b"too old", b"\xff not JSON", json.dumps(alert).encode()):
            sender.send(Topic.ALERTS, "a", value)
    where = ("--broker", kafka.address, "--prefix", prefix)
    run = standpipe("watch", f"{prefix}alerts", *where, "--last=2", "--count=2", "--seconds=60")
    assert run.stdout.splitlines() == [
        '-  -  alerts  {"unreadable":"\\\\xff not JSON"}',
        "T  a  alerts  critical  [red]dry?[2J x",
    ]
    assert standpipe("watch", "state", *where, "--count=1", "--seconds=0.5").returncode == 1


@pytest.mark.parametrize(
    ("topic", "text", "complaint"),
    [
        ("failure", "{}", "did you mean 'failures'"),
        ("failures", '{"site": "a"}\n{"site": }', "events.json, line 2: not valid JSON"),
        ("failures", '{"site": "a"}\n\n{"id": 1}', "events.json, line 3: site is missing"),
        ("failures", "", "holds no events"),
    ],
)
def test_a_bad_file_is_refused_before_connecting(tmp_path, topic, text, complaint):
    (tmp_path / "events.json").write_text(text)
    run = standpipe("send", topic, tmp_path / "events.json", "--broker", f"127.0.0.1:{free_port()}")
    assert run.returncode == 2
    assert complaint in run.stderr


def test_a_broker_that_is_down_is_named(monkeypatch):
    monkeypatch.setattr("standpipe.services.kafka_client.CONNECT_LIMIT_MS", 300)
    connection = Connection(f"127.0.0.1:{free_port()}")
    with pytest.raises(InputError, match=f"no answer from Kafka at {connection.broker}"):
        Sender(connection)
    with pytest.raises(InputError, match="no answer"):
        next(follow(connection, [Topic.ALERTS]))


def test_clients_over_tls_and_scram(secure_kafka, prefix, monkeypatch):
    def connection(password):
        environment = {
            "STANDPIPE_TLS_CA_FILE": str(secure_kafka.ca_file),
            "STANDPIPE_SASL_USERNAME": secure_kafka.user,
            "STANDPIPE_SASL_PASSWORD": password,
        }
        return Connection.from_environment(secure_kafka.address, prefix, environment)

    right = connection(secure_kafka.password)
    with Sender(right) as sender:
        sender.send(Topic.READINGS, "a", b"1")
    assert next(follow(right, [Topic.READINGS], seconds=60)).value == b"1"
    monkeypatch.setattr("standpipe.services.kafka_client.CONNECT_LIMIT_MS", 4000)
    with pytest.raises(InputError, match="the user name"):
        Sender(connection("mistyped"))


def test_an_event_too_large_for_kafka_is_not_dropped_in_silence(kafka, prefix):
    with (
        pytest.raises(InputError, match="larger than"),
        Sender(Connection(kafka.address, prefix)) as sender,
    ):
        sender.send(Topic.READINGS, "a", bytes(2 << 20))


def test_a_refused_login_is_named_though_the_client_reports_a_time_out():
    def connect():
        refusal = errors.SaslAuthenticationFailedError()
        logging.getLogger("kafka.net.manager").warning("Bootstrap failed: %s", refusal)
        raise errors.KafkaTimeoutError

    with pytest.raises(InputError, match="refused the user name"), explained(Connection("a:1")):
        connect()
