"""Giving back what Dedalus would keep of a problem for as long as the process lives."""

from collections.abc import Iterator, MutableMapping, Sequence

import numpy as np
from dedalus.core import basis, domain, operators
from dedalus.core.coords import CoordinateSystem
from dedalus.core.distributor import Distributor
from dedalus.tools.cache import CachedClass, CachedFunction
from mpi4py import MPI


class _RecordingComm(MPI.Cartcomm):
    """Remembers its subcommunicators, which Dedalus makes for each product and never frees."""

    children: list[MPI.Cartcomm]

    def Sub(self, remain_dims: Sequence[bool]) -> MPI.Cartcomm:
        self.children.append(MPI.Cartcomm(self).Sub(remain_dims))
        return self.children[-1]


def releasable_distributor(
    coordinates: CoordinateSystem, comm: MPI.Intracomm | None
) -> Distributor:
    """A distributor of real fields, for `release_distributor` to end."""
    dist = Distributor(coordinates, dtype=np.float64, comm=comm)
    dist.comm_cart = _RecordingComm(dist.comm_cart)
    dist.comm_cart.children = [path.comm_sub for path in dist.paths if hasattr(path, "comm_sub")]
    return dist


def release_distributor(dist: Distributor) -> None:
    """Free the communicators of `dist`, and drop it and its bases from Dedalus's caches.

    It is collective, and only for a distributor whose coordinates no other problem shares.
    """
    owned = {id(each) for each in (dist, *dist.layouts, *dist.coordsystems, *dist.coords)}

    def is_owned(key: object) -> bool:
        if isinstance(key, tuple):
            return any(map(is_owned, key))
        return id(key.coordsys if isinstance(key, basis.Basis) else key) in owned

    for cache in _caches():
        for key in list(filter(is_owned, list(cache))):
            cache.pop(key, None)
    for comm in (*dist.comm_cart.children, dist.comm_cart):
        comm.Free()


def _caches() -> list[MutableMapping[object, object]]:
    modules = basis, domain, operators
    kinds = {each for module in modules for each in vars(module).values() if isinstance(each, type)}
    return [cache for kind in kinds for cache in _caches_of(kind)]


def _caches_of(kind: type) -> Iterator[MutableMapping[object, object]]:
    # Its values are weak, but its keys are strong and lead back to them.
    if isinstance(kind, CachedClass):
        yield kind._instance_cache
    for member in vars(kind).values():
        # A static or class method's, or that of a plain one which was called through its class.
        function = getattr(member, "__func__", member)
        if isinstance(function, CachedFunction):
            yield function.cache
