"""A method that is computed once for each object and each set of arguments."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def cached_method(method: Method) -> Method:
    """As `functools.cache`, but the results go when their object does. Arguments are given by position."""
    name = method.__qualname__

    @wraps(method)
    def cached(self: object, *arguments: object) -> object:
        results = vars(self).setdefault(name, {})
        if arguments not in results:
            results[arguments] = method(self, *arguments)
        return results[arguments]

    return cast(Method, cached)
