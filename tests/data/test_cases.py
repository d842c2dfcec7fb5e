"""Files as offices publish them must give the right table, or a message that names the trouble."""

import shutil
from pathlib import Path

import pytest

from lexismap_app.cli import main
from tests import try_cases

CASES = sorted(path.parent for path in Path(__file__).with_name("cases").glob("*/case.json"))


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.name)
def test_the_case_holds(case, tmp_path, monkeypatch, capsys):
    def fit_in_this_process(lexismap, folder, arguments, out):
        spatial = "icar" if (folder / try_cases.PAIRS).exists() else "none"
        (folder / "cheap.toml").write_text(try_cases.MODEL.format(spatial))
        model = [] if "--model" in arguments else ["--model", "cheap.toml"]
        return main(["fit", *arguments, *model, "--out", out]), capsys.readouterr().err

    monkeypatch.chdir(folder := shutil.copytree(case, tmp_path / "case"))
    monkeypatch.setattr(try_cases, "fit", fit_in_this_process)
    assert try_cases.failure("", folder) is None
