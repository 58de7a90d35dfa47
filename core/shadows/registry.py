"""The shadow methods by name."""

from importlib import import_module
from typing import cast

from ..settings import METHODS, check_choice
from .method import Method


def get_method(name: str) -> Method:
    """The module of that name in this package."""
    check_choice("method", name, METHODS)
    return cast(Method, import_module(f"{__package__}.{name}"))
