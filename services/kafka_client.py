"""Blocking Kafka clients for commands, on kafka-python."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from heapq import merge
from typing import Any, Self

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors

from standpipe.networks.errors import InputError
from standpipe.streams.admin import ensure_topics
from standpipe.streams.bus import Message
from standpipe.streams.connection import Connection
from standpipe.streams.topics import Topic

CONNECT_LIMIT_MS = 10_000
DELIVERY_LIMIT_MS = 60_000
UNCONFIRMED_LIMIT = 10_000  # the producer has no bound of its own on what it buffers
_TIME_OUTS = (errors.KafkaTimeoutError, errors.RequestTimedOutError)


class Sender:
    """Sends in batches. Leaving the `with` block waits until the broker has stored everything.

    Where no worker has run yet, it creates the topics as a worker would.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._unconfirmed: deque[Any] = deque()
        self.confirmed = 0
        with explained(connection):
            with closing(KafkaAdminClient(**_options(connection))) as admin:
                self._existing = set(admin.list_topics())
            self._producer = KafkaProducer(
                **_options(connection),
                allow_auto_create_topics=False,
                linger_ms=5,
                batch_size=1 << 17,
                max_block_ms=CONNECT_LIMIT_MS,
                delivery_timeout_ms=DELIVERY_LIMIT_MS,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self.flush()
        finally:
            self._producer.close(timeout=1)

    def send(self, topic: Topic, key: str | None, value: bytes) -> None:
        name = self._connection.name(topic)
        with explained(self._connection):
            if name not in self._existing:
                ensure_topics(self._connection)
                self._existing = set(map(self._connection.name, Topic))
            sent = self._producer.send(name, value, None if key is None else key.encode())
        self._unconfirmed.append(sent)
        if len(self._unconfirmed) > UNCONFIRMED_LIMIT:
            self._confirm(leaving=UNCONFIRMED_LIMIT // 2)

    def flush(self) -> None:
        self._confirm(leaving=0)

    def _confirm(self, leaving: int) -> None:
        with explained(self._connection):
            while len(self._unconfirmed) > leaving:
                self._unconfirmed.popleft().get(timeout=DELIVERY_LIMIT_MS / 1000)
                self.confirmed += 1


def follow(
    connection: Connection,
    topics: Iterable[Topic],
    *,
    last: int | None = None,
    seconds: float | None = None,
    idle_s: float | None = None,
    on_missing: Callable[[list[str]], None] | None = None,
) -> Iterator[Message]:
    """Yield the `last` messages of each partition (None is all), then new ones as they come.

    It ends after `seconds` in all, or `idle_s` without a message. It joins no group, so it
    disturbs no worker. Topics that do not exist yet are reported once and waited for.
    """
    missing = {connection.name(topic) for topic in topics}
    started = heard = time.monotonic()
    with explained(connection):
        consumer = KafkaConsumer(
            **_options(connection),
            allow_auto_create_topics=False,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
        )
        try:
            missing -= _take_up(consumer, missing, last)
            if missing and on_missing:
                on_missing(sorted(missing))
            while not _has_passed(started, seconds) and not _has_passed(heard, idle_s):
                if missing:
                    missing -= _take_up(consumer, missing, None)
                if not consumer.assignment():
                    time.sleep(0.5)
                    continue
                batches = consumer.poll(timeout_ms=500).values()
                for record in merge(*batches, key=lambda record: record.timestamp):
                    key = None if record.key is None else record.key.decode(errors="replace")
                    topic = connection.topic(record.topic)
                    yield Message(topic, key, record.value or b"", record.timestamp / 1000)
                    heard = time.monotonic()
        finally:
            consumer.close()


def _take_up(consumer: KafkaConsumer, names: set[str], last: int | None) -> set[str]:
    """Start reading those of the topics that exist, and return their names."""
    found = names & consumer.topics()
    added = [TopicPartition(name, n) for name in found for n in consumer.partitions_for_topic(name)]
    if not added:
        return set()
    offsets = {partition: consumer.position(partition) for partition in consumer.assignment()}
    offsets |= consumer.beginning_offsets(added)
    if last is not None:
        for partition, end in consumer.end_offsets(added).items():
            offsets[partition] = max(offsets[partition], end - last)
    consumer.assign(list(offsets))
    for partition, offset in offsets.items():
        consumer.seek(partition, offset)
    return found


def _has_passed(since: float, seconds: float | None) -> bool:
    return seconds is not None and time.monotonic() - since > seconds


def _options(connection: Connection) -> dict[str, Any]:
    # kafka-python logs every retry as an error; `explained` says it once instead.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    return connection.client_options() | {
        "client_id": "standpipe-cli",
        "bootstrap_timeout_ms": CONNECT_LIMIT_MS,
        "reconnect_backoff_max_ms": 2000,
    }


class _Refusals(logging.Handler):
    """kafka-python raises a bare time-out whatever kept it from connecting, and only logs why."""

    latest: BaseException | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args if isinstance(record.args, tuple) else ():
            if isinstance(argument, Exception) and not isinstance(argument, _TIME_OUTS):
                self.latest = argument


_refusals = _Refusals()
_connection_log = logging.getLogger("kafka.net.manager")
_connection_log.addHandler(_refusals)
_connection_log.setLevel(logging.WARNING)
_connection_log.propagate = False


@contextmanager
def explained(connection: Connection) -> Iterator[None]:
    """Turn kafka-python's errors into an InputError that says what to look at."""
    _refusals.latest = None
    try:
        yield
    except errors.KafkaError as error:
        broker = f"Kafka at {connection.broker}"
        if isinstance(error, errors.MessageSizeTooLargeError):
            raise InputError(f"an event is larger than the 1 MB that {broker} takes") from None
        if errors.SaslAuthenticationFailedError in (type(error), type(_refusals.latest)):
            raise InputError(f"{broker} refused the user name or password") from None
        if isinstance(error, (*_TIME_OUTS, errors.KafkaConnectionError)):
            why = f" ({_refusals.latest})" if _refusals.latest else ""
            if connection.username and "disconnected" in why:
                hint = "check the user name, password and mechanism"
                raise InputError(f"{broker} hung up during the login; {hint}") from None
            hint = "check that it runs, and any TLS and SASL settings"
            raise InputError(f"no answer from {broker}{why}; {hint}") from None
        raise InputError(f"{broker} refused: {error}") from None
