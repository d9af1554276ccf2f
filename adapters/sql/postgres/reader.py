"""Read-only transactions on Postgres, one for each request."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...waiting import stop_if_cancelled
from ..errors import StatementTimeout, is_refusal
from .link import Answer, Plans, PostgresLink, Session, Statement

# These counters are the session's own, and only grow inside a transaction.
_EXAMINED = """SELECT to_json(coalesce(sum(pg_stat_get_xact_tuples_returned(relation)), 0))
FROM unnest($1::oid[]) relation"""


def count_examined(relations: Sequence[int]) -> Statement:
    """Return a statement whose value rises with each row or entry that a scan of these meets."""
    return _EXAMINED, f"{{{','.join(map(str, relations))}}}"


class Reader:
    """Sends requests, and adds up in ``examined`` how far each moved the ``counter``."""

    def __init__(self, link: PostgresLink, counter: Statement | None = None) -> None:
        self.link = link
        self.counter = counter
        self.examined = 0

    def run(self, seconds: float, *statements: Statement, plans: Plans = "index") -> list[Answer]:
        with self.link.session() as session:
            head = self._opening(session, seconds, plans)
            return self._send(session, seconds, head, statements, [session.ending])

    def attempt(
        self, seconds: float, probes: Mapping[str, Sequence[Statement]], brief: bool = False
    ) -> dict[str, Any]:
        """Return the JSON that each probe ends with, in one round trip if none of them fails.

        A probe that the server refuses is left out, and so is a slow one if they are ``brief``.
        """
        if not probes:
            return {}
        try:
            answers = iter(self.run(seconds, *(s for probe in probes.values() for s in probe)))
        except Exception as error:
            if not (is_refusal(error) or (brief and isinstance(error, StatementTimeout))):
                raise
            alone = [{name: probe} for name, probe in probes.items() if len(probes) > 1]
            return {k: v for one in alone for k, v in self.attempt(seconds, one, brief).items()}
        return {name: [next(answers) for _ in probe][-1].json() for name, probe in probes.items()}

    def stream(self, seconds: float, query: str, limit: int, plans: Plans) -> Iterator[Answer]:
        """Yield a query's rows, all of one moment, with the time limit on each fetch."""
        fetch = (f"FETCH {int(limit)} FROM kclique_db",)
        declare = (f"DECLARE kclique_db NO SCROLL CURSOR FOR {query}",)
        # A cursor takes its snapshot before it locks partitions, so one being reloaded looks empty.
        lock = (f"{query} LIMIT 0",)
        with self.link.session() as session:
            head = session.begin(self._opening(session, seconds, plans), seconds)
            answer = self._send(session, seconds, head, [lock, declare, fetch])[-1]
            while len(answer) == limit:
                yield answer
                [answer] = self._send(session, seconds, [], [fetch])
            session.send([session.ending], seconds)
        yield answer

    def close(self) -> None:
        """Release the snapshot, if there is one."""

    def _opening(self, session: Session, seconds: float, plans: Plans) -> list[Statement]:
        return session.opening(seconds, plans)

    def _opened(self, last: Answer) -> None:
        """Look at the answer to the last of the opening statements."""

    def _send(
        self,
        session: Session,
        seconds: float,
        head: Sequence[Statement],
        body: Sequence[Statement],
        tail: Sequence[Statement] = (),
    ) -> list[Answer]:
        stop_if_cancelled()
        if self.counter:
            body = [self.counter, *body, self.counter]
        answers = session.send([*head, *body, *tail], seconds)
        if head:
            self._opened(answers[len(head) - 1])
        answers = answers[len(head) : len(head) + len(body)]
        if self.counter:
            before, *answers, after = answers
            self.examined += after.json() - before.json()
        return answers
