"""tsc checks the page against status.js, and this checks status.js against the daemon."""

import re
from importlib.resources import files

from renderer.status import report


def test_the_page_expects_only_keys_that_the_status_has():
    text = files("renderer.console").joinpath("page", "status.js").read_text()
    types = re.findall(r"@typedef \{object\} (\w+)(.*?)\*/", text, re.DOTALL)
    assert "Status" in dict(types)
    for name, body in types:
        keys = set(re.findall(r"@property \{.*\} \[?(\w+)", body))
        assert keys <= set(getattr(report, name).__struct_fields__), name
