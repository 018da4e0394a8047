"""Which pairs of a site's levels a laboratory can drive, and how many levels its sites have."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from mubtomo.compiler.graphs import Graph, named_graph
from mubtomo.measurement.scheme import Scheme
from mubtomo.support.arrays import integers
from mubtomo.support.errors import MubtomoError, brief, listing

TransitionsLike: TypeAlias = str | Iterable[Sequence[int]]
"""One of "ladder", "star" and "all", or pairs of levels, which may be written as "0-1,1-2"."""

MOST_LEVELS = 64
_GRAPH_OF_NAME = {"ladder": "line", "star": "star", "all": "all"}


def reusable(transitions: TransitionsLike) -> TransitionsLike:
    """Pairs that come from an iterator are needed once for each site."""
    return list(transitions) if isinstance(transitions, Iterator) else transitions


def transition_graph(transitions: TransitionsLike, levels: int) -> Graph:
    if levels > MOST_LEVELS:
        raise MubtomoError(f"pulses are compiled for at most {MOST_LEVELS} levels, not {levels}")
    if isinstance(transitions, str) and (name := _GRAPH_OF_NAME.get(transitions.strip().lower())):
        return named_graph(name, levels)
    pairs = _pairs(transitions)
    for first, second in pairs:
        if first == second or not 0 <= min(first, second) <= max(first, second) < levels:
            raise MubtomoError(
                f"a transition joins two of the levels 0 to {levels - 1}, got {first}-{second}"
            )
    graph = Graph.of(levels, pairs)
    if stranded := graph.unreachable_from(0):
        raise MubtomoError(
            f"the transitions leave level {listing(stranded)} unconnected to level 0, so no pulses "
            "can measure every basis; add a transition"
        )
    return graph


def device_sites(scheme: Scheme, levels: int | Sequence[int] | None) -> tuple[int, ...]:
    """The levels of the laboratory's sites. A block of dimension pⁿ is n sites, or else one."""
    if levels is None:
        return scheme.sites
    given = integers(levels, "levels")
    sites: list[int] = []
    for block in scheme.blocks:
        own = given.ravel()[len(sites) :].tolist() if given.ndim else [int(given)] * block.n
        if own[:1] == [block.dim]:
            sites.append(block.dim)
        elif own[: block.n] == [block.p] * block.n:
            sites += [block.p] * block.n
        else:
            whole = f"one site of {block.dim} levels"
            choices = whole if block.n == 1 else f"{whole}, or {block.n} sites of {block.p}"
            raise MubtomoError(
                f"a block of dimension {block.dim} is {choices}; got levels {brief(levels)}"
            )
    if given.ndim and given.size != len(sites):
        raise MubtomoError(
            f"levels lists {given.size} sites, and {scheme.title} fills {len(sites)}"
        )
    return tuple(sites)


def _pairs(transitions: Any) -> list[list[int]]:
    listed = transitions
    try:
        if isinstance(transitions, str):
            words = transitions.replace(",", " ").split()
            listed = [[int(level) for level in word.split("-")] for word in words]
        pairs = integers(list(listed), "transitions")
    except (TypeError, ValueError):
        pairs = None
    if pairs is None or pairs.ndim != 2 or pairs.shape[1] != 2:
        raise MubtomoError(
            "transitions are ladder, star, all, or pairs of levels such as 0-1,1-2; got "
            f"{brief(transitions)}"
        )
    return list(pairs.tolist())
