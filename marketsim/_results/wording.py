"""Dollars and counts, as the terminal, the warnings and the report give them."""

HALF_CENT = 0.005  # A smaller amount is shown as nothing.


def whole_dollars(amount: float) -> str:
    """Without cents, unless they are all there is."""
    cents = round(float(amount), 2)
    return f"{'-' * (cents < 0)}${abs(amount):,.{2 if 0 < abs(cents) < 1 else 0}f}"


def plural(number: int, noun: str, nouns: str = "") -> str:
    return f"{number:,} {noun if number == 1 else nouns or noun + 's'}"
