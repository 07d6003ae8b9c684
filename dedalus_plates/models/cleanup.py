"""Giving back what Dedalus would keep of a problem for as long as the process lives."""

from collections.abc import Iterator, MutableMapping

from dedalus.core import basis, domain, operators
from dedalus.core.distributor import Distributor
from dedalus.tools.cache import CachedClass, CachedFunction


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
    transposes = [path.comm_sub for path in dist.paths if hasattr(path, "comm_sub")]
    for comm in (*transposes, dist.comm_cart):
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
        function = getattr(member, "__func__", None)  # of a static method or a class method
        if isinstance(function, CachedFunction):
            yield function.cache
