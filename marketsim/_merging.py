"""Joining nested dicts."""

from typing import Any


def merged(*dicts: dict[str, Any]) -> dict[str, Any]:
    """Dicts under the same key are merged in turn. Of other values, the last one stands."""
    result: dict[str, Any] = {}
    for each in dicts:
        for key, value in each.items():
            are_dicts = isinstance(value, dict) and isinstance(result.get(key), dict)
            result[key] = merged(result[key], value) if are_dicts else value
    return result
