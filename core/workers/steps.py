"""The steps that a runner's threads hand to local processes. Those never import Beam, so none of this may."""

from collections.abc import Callable, Iterable
from typing import Any

from ..archives.cameras.finding import Camera
from .parking import unpark
from .processes import WorkerDiedError
from .tasks import Failure, Outcome, Ticket, attempt


def run_step(
    stage: str, function: Callable[[Any], Iterable[Any]], tasks: Any, ticket: Ticket, part: object
) -> list[Any]:
    """`attempt` a function on one task, or on a list of tasks that may be parked."""
    is_group = isinstance(tasks, list)
    return attempt(stage, lambda: function(list(map(unpark, tasks)) if is_group else tasks), ticket, part)


def alone(function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """A function's one result as a step's. Unlike a lambda, a `partial` of this can go to a process."""
    return [function(*arguments)]


def surviving(result: Callable[[], list[Any]], owner: Ticket | Camera) -> list[Any]:
    """A process's result. If the process dies, only this attempt, or this camera, fails."""
    try:
        return result()
    except WorkerDiedError as error:
        if isinstance(owner, Ticket):
            return [Failure(owner, str(error))]
        return [Outcome(owner.id, "failed", str(error)).about(owner)]
