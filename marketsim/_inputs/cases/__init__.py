"""Grid files in, a checked `Case` out."""
