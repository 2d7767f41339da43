import re
from pathlib import Path

import pytest

from marketsim import Scenario
from marketsim._scenario.messages import all_keys
from marketsim._scenario.scenario import load_scenario
from marketsim._scenario.schema import ProfileFile

DOCS = Path(__file__).parents[2] / "docs"


def blocks(language, *pages):
    text = "".join((DOCS / f"{page}.md").read_text() for page in pages)
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_reference_has_each_key_under_its_section_and_no_other():
    documented = set()
    for section in (DOCS / "scenario.md").read_text().split("\n## ")[1:]:
        title = section.partition("\n")[0]
        for cell in re.findall(r"^\| (`[^|]*)\|", section, re.MULTILINE):
            prefix = f"{title.strip('`')}." if title.startswith("`") else ""
            if prefix or title == "Top level":
                documented |= {prefix + key for key in re.findall("`(.*?)`", cell)}
    keys = {".".join(key) for key in all_keys(Scenario)}
    documented = {key.replace("[]", "") for key in documented}
    parents = {key.rpartition(".")[0] for key in keys}
    shared = {key for key in keys if key.rpartition(".")[2] in ProfileFile.model_fields}
    for new, old in (("new_generators", "generators"), ("new_branches", "branches")):
        shared |= {key for key in keys if key.replace(new, old) in documented}
    assert documented - {"variants.capital_cost"} <= keys
    documented.add("variants")
    assert keys - parents - shared <= documented
    for name in ProfileFile.model_fields:
        assert f"| `{name}` |" in (DOCS / "profiles.md").read_text()


@pytest.mark.parametrize(
    "text",
    blocks("yaml", "scenario", "profiles", "planning"),
    ids=lambda text: text.partition(":")[0],
)
def test_an_example_loads(tmp_path, text):
    path = tmp_path / "example.yaml"
    path.write_text(text)
    scenario = load_scenario(path, [] if "case:" in text else ["network.case=rts-gmlc"])
    assert scenario != Scenario(name="example", network={"case": "rts-gmlc"})
