"""The hidden states of a system: validating their names, and linking them to sampled states."""

from collections.abc import Iterable
from typing import Any

from .._basics import ModelError, listing, quoted, suggestion

# The moment filter's covariance update costs O(n³) for n states.
MAX_FILTERED_STATES = 12


def as_hidden(given: Any, states: tuple[str, ...]) -> tuple[str, ...]:
    """The names in `hidden`, in the order of the states."""
    names = [given] if isinstance(given, str) else () if given is None else given
    if not isinstance(names, list | tuple | set | frozenset):
        raise ModelError(f"hidden must be a state's name or a tuple of names, not {quoted(given)}.")
    for name in names:
        if name not in states:
            raise ModelError(
                f"hidden names {quoted(name)}, but the states are {listing(states)}."
                f"{suggestion(name, states)}"
            )
    if set(names) == set(states):
        raise ModelError(
            "hidden names every state, but one must be sampled. For a state that is seen through "
            "an error, give it a Measurement."
        )
    return tuple(state for state in states if state in names)


def reached(first: Iterable[int], links: list[set[int]]) -> list[tuple[int, int]]:
    """Breadth-first search from the states `first`, where `links[k]` holds the neighbours of k.

    Returns a pair (state, parent) for each further state that is reached.
    """
    found, pairs = list(first), []
    for state in found:
        for other in sorted(links[state] - set(found)):
            found.append(other)
            pairs.append((other, state))
    return pairs
