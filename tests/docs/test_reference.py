"""The generated reference against the schemas."""

import re
import runpy

from engine.schema.request import Request
from engine.schema.result import Result
from tests.deployment import ROOT

PAGE = (ROOT / "docs/requests.md").read_text(encoding="utf-8")


def test_the_page_is_not_stale():
    fresh = runpy.run_path(str(ROOT / "docs/reference.py"))["page"]()
    assert fresh == PAGE, "run: .venv/bin/python docs/reference.py"


def test_it_gives_every_field_with_its_meaning():
    lines = PAGE.replace("\\|", "|").splitlines()
    for model in (Request, Result):
        schema = model.model_json_schema()
        for holder in (schema, *schema["$defs"].values()):
            for name, field in holder.get("properties", {}).items():
                start = f"### `{field['const']}`" if "const" in field else f"| `{name}` |"
                meaning = "" if "const" in field else " ".join(field.get("description", "").split())
                assert any(line.startswith(start) and meaning in line for line in lines), name


def test_each_link_within_it_leads_to_one_heading():
    headings = re.findall("^#+ (.*)", PAGE, re.M)
    anchors = [heading.replace("`", "").lower().replace(" ", "-") for heading in headings]
    assert {anchors.count(link) for link in re.findall(r"\]\(#(.*?)\)", PAGE)} == {1}
