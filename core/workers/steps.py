"""The steps that a runner's threads hand to local processes. Those never import Beam, so none of this may."""

from collections.abc import Callable, Iterable
from typing import Any

from .parking import unpark
from .tasks import Ticket, attempt


def run_step(
    stage: str, function: Callable[[Any], Iterable[Any]], tasks: Any, ticket: Ticket, part: object
) -> list[Any]:
    """`attempt` a function on one task, or on a list of tasks that may be parked."""
    is_group = isinstance(tasks, list)
    return attempt(stage, lambda: function(list(map(unpark, tasks)) if is_group else tasks), ticket, part)


def alone(function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """A function's one result as a step's. Unlike a lambda, a `partial` of this can go to a process."""
    return [function(*arguments)]
