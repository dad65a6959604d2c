"""Turning a question that a table leaves open into commands that are known to read it."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from harness._base.advice import choices
from harness._base.errors import HarnessError, log
from harness._tables.options import TableOptions, Unsettled

# Trying an answer means reading the table again, so the search is bounded in three ways: the
# answers tried for the first question, the readings in all, and the questions in one chain.
_MOST_ANSWERS = 5
_MOST_TRIALS = 60
_MOST_QUESTIONS = 5
_MOST_SHOWN = 8


def with_commands(
    error: HarnessError,
    answers: list[dict[str, Any]],
    options: TableOptions,
    read: Callable[[TableOptions], object],
) -> HarnessError:
    """`error`, with a command for each answer that works. Later questions are answered too."""
    further_problem, trials_left = "", _MOST_TRIALS

    def completed(answer: dict[str, Any], depth: int) -> list[dict[str, Any]]:
        nonlocal further_problem, trials_left
        if depth > _MOST_QUESTIONS or trials_left == 0:
            return []
        trials_left -= 1
        try:
            read(replace(options, **answer))
        except Unsettled as question:
            # An answer that has to be taken back was no answer.
            settled = set(answer) - {"where", "missing"}
            fresh = [more for more in question.answers if not settled & set(more)]
            found = [whole for more in fresh[:2] for whole in completed(answer | more, depth + 1)]
            if found and not further_problem:
                further_problem = question.problem
            return found
        except HarnessError:
            return []
        return [answer]

    with quietly():
        found = [whole for answer in answers[:_MOST_ANSWERS] for whole in completed(answer, 1)]
    # An answer that sets more than another that works, such as by leaving out rows, is needless.
    found = [answer for answer in found if not any(_is_part(other, answer) for other in found)]
    # Where there are too many to show, those that keep every row come first.
    if len(found) > _MOST_SHOWN:
        found.sort(key=lambda answer: "where" in answer)
    if found:
        lead = f"{error.hint}\nAlso: {further_problem}" if further_problem else error.hint
        error.hint = choices(lead, found)
        error.args = (error.problem, error.hint)
    return error


def _is_part(answer: dict[str, Any], whole: dict[str, Any]) -> bool:
    return len(answer) < len(whole) and all(whole.get(key) == answer[key] for key in answer)


@contextmanager
def quietly(level: int = logging.NOTSET) -> Iterator[None]:
    """Drop this thread's messages, or only those of `level` and above."""
    thread = threading.get_ident()

    def is_shown(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno < level

    log.addFilter(is_shown)
    try:
        yield
    finally:
        log.removeFilter(is_shown)
