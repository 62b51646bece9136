import json

import pytest

from protocol.cli.extras import require
from protocol.errors import UserError


@pytest.mark.parametrize(
    ("origin", "command"),
    [
        ({"url": "file:///repo", "vcs_info": {}}, '"car-simserver[plot] @ git+file:///repo"'),
        ({"url": "file:///a.whl", "archive_info": {}}, '"car-simserver[plot] @ file:///a.whl"'),
        ({"url": "file:///repo", "dir_info": {"editable": True}}, '-e ".[plot]"'),
        ({}, '".[plot]"'),
    ],
)
def test_a_missing_extra_is_installed_from_where_the_product_came(
    origin, command, tmp_path, monkeypatch
):
    installed = tmp_path / "car_simserver-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: car-simserver\nVersion: 1\n")
    (installed / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(UserError) as raised:
        require("no_such_module", "plot")
    assert str(raised.value).endswith(f"pip install {command}")
