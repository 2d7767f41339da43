"""What a cell may hold beside one time: the end of its range, a zone, a repeated hour's mark."""

from datetime import tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim._arrays import Floats, Ints
from marketsim._inputs.profiles.zones import ABBREVIATIONS, is_summer_time, offset_of

_TIME = r"\d[a-bA-B]?:\d\d"
_DASH = "[\u2013\u2014]"
_RANGES = (
    rf"^(?P<start>.*{_TIME}.*?)(?: +(?:-|to|bis) +| *{_DASH} *)(?P<end>.*{_TIME}.*)$",
    rf"^(?P<start>\d?{_TIME}(?::\d\d)?)-(?P<end>\d?{_TIME}(?::\d\d)?)$",
    r"^(?P<start>\d{4}-[^/]*:[^/]*)/(?P<end>\d{4}-[^/]*:[^/]*)$",  # ISO 8601
)
_RANGE_OR_OFFSET = rf"^(?P<start>.* \d?{_TIME})-(?P<end>\d?{_TIME})$"
_ANNOTATED = (
    r"(?i)^(?P<head>.*?(?:\d|[ap]\.?m\.?))(?:(?P<letter>[ab])(?P<tail>:\d\d(?::\d\d)?))?"
    rf" ?(?P<mark>[abx*]|dst)? ?\(?(?P<zone>{'|'.join(ABBREVIATIONS)})?\)?$"
)


def split_range(cells: pa.Array) -> tuple[pa.Array, pa.Array | None]:
    """The starts, and the ends if the cells are ranges."""
    for pattern in (*_RANGES, _RANGE_OR_OFFSET):
        if not pc.extract_regex(cells[:1], pattern).is_valid().true_count:
            continue
        parts = pc.extract_regex(cells, pattern)
        if pattern != _RANGE_OR_OFFSET or len(pc.unique(parts.field("end"))) > 2:
            is_range = parts.is_valid()
            start, end = (pc.if_else(is_range, parts.field(n), cells) for n in ("start", "end"))
            return start, end
    return cells, None


def split_marks(cells: pa.Array, own: tzinfo | None) -> tuple[pa.Array, Ints | None, Floats | None]:
    """The bare times, their marks, and their UTC offsets if every cell names its zone.

    Of two rows with the same time, that with the lower mark comes first. No mark is 0.
    """
    if not pc.match_substring_regex(cells, r"(?i)\d[ab]:|[abtxz*)]$").true_count:
        return cells, None, None
    parts = pc.extract_regex(cells, _ANNOTATED)
    letters = pc.utf8_lower(pc.binary_join_element_wise(parts.field(1), parts.field("mark"), ""))
    joined = pc.binary_join_element_wise(parts.field("head"), parts.field("tail"), "")
    bare = pc.if_else(parts.is_valid(), joined, cells)
    marks = marks_of(letters.fill_null(""))
    if (zones := zones_of(parts.field("zone").fill_null(""), own)) is None:
        return bare, marks, None
    offsets, is_standard = zones
    # Where only the rows around a change name their zone, summer time is the first pass.
    return (bare, marks + is_standard, None) if np.isnan(offsets).any() else (bare, marks, offsets)


def marks_of(letters: pa.Array) -> Ints:
    is_marked, is_b = pc.not_equal(letters, ""), pc.equal(letters, "b")
    return is_marked.to_numpy(False).astype(np.int64) + is_b.to_numpy(False)


def zones_of(cells: pa.Array, own: tzinfo | None) -> tuple[Floats, Ints] | None:
    """Each cell's UTC offset, and 1 for standard time. None unless the cells are such as EDT."""
    encoded = pc.utf8_upper(cells).dictionary_encode()
    names, which = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    if not any(names) or not all(name in ABBREVIATIONS or not name for name in names):
        return None
    offsets = np.array([offset_of(name, own) if name else np.nan for name in names], float)
    is_standard = np.array([bool(name) and not is_summer_time(name) for name in names], np.int64)
    return offsets[which], is_standard[which]
