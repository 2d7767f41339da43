"""JSON within the limit on nesting."""

import json
from typing import Any

from marketsim._errors import InputError
from marketsim._scenario.text import MAX_DEPTH, too_deep


def parse_json(text: str, source: str) -> Any:
    """NaN becomes None, like an empty cell."""
    try:
        document = json.loads(text, parse_constant=lambda c: None if c == "NaN" else float(c))
    except json.JSONDecodeError as error:
        cause = f"is not valid JSON: {error.msg}"
        raise InputError(f"{source}, line {error.lineno}: {cause}.") from None
    except ValueError:
        raise InputError(f"{source}: holds a number with thousands of digits.") from None
    except RecursionError:
        raise too_deep(source) from None
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_DEPTH):
        members = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in members for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep(source)
    return document


def filled(cells: dict[str, Any]) -> dict[str, Any]:
    return {field: cell for field, cell in cells.items() if cell is not None}
