"""What the run was made from, and what else it could have shown."""

from typing import Any

import yaml

from marketsim._report.page import Block, Column, Listing, Note, Section, Table
from marketsim._report.stored import StoredRun

_USER_CODE = {"signs": "sign rule", "controller": "controller", "extend": "constraints"}


def about(run: StoredRun) -> Section:
    summary = run.summary
    blocks: list[Block] = []
    if summary["notes"]:
        blocks.append(Table("What was assumed", [Column("", summary["notes"])], wide=True))
    if own := user_code(summary):
        blocks.append(Note(f"The scenario alone does not repeat this run, which had its {own}."))
    unused = {
        "the most that could be saved (`compare.transport`)": "transport_total" not in summary,
        "N-1 security (`security.contingencies`)": not run.has("contingencies"),
        "an AC check (`ac_check.every`)": not run.has("ac_checks"),
        "who gains and who loses (`settlement`)": not run.has("settlement"),
    }
    if wanted := [text for text, off in unused.items() if off]:
        blocks.append(Note(f"Not in this run, with the key that adds each: {'; '.join(wanted)}."))
    return Section("about", "About this run", blocks + listings(summary))


def listings(summary: dict[str, Any]) -> list[Block]:
    contents = {
        "Scenario": summary["scenario"],
        "Versions": summary["versions"],
        "SHA-256 of the input files": summary.get("input_hashes"),
    }
    return [
        Listing(title, yaml.safe_dump(content, sort_keys=False, allow_unicode=True))
        for title, content in contents.items()
        if content
    ]


def user_code(summary: dict[str, Any]) -> str:
    """The Python functions that the run was given, in words."""
    used = summary.get("user_code", {})
    return " and ".join(
        f"own {what} ({used[key]})" for key, what in _USER_CODE.items() if key in used
    )
