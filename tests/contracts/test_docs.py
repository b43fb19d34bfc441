import json
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

from mmg_bench.reports.folder import read_comparisons
from mmg_bench.reports.headline import headline_sheets
from mmg_bench.reports.markup import markdown_table
from mmg_env import Day
from mmg_env.tasks import config, driving_config
from support import ROOT, case

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "code",
    [pytest.param(code, id=f"{page.stem}-{n}") for page in PAGES for n, code in enumerate(blocks(page, "python"))],
)
def test_the_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "example"})
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) == code.count("print(")
    assert not re.search(r"\b(nan|None)\b", printed)


def test_the_tutorial_runs(mmg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL):
        if language == "python":
            exec(code, {})
        elif language == "toml":
            Path("street.toml").write_text(code)
        for program, *arguments in map(shlex.split, code.splitlines() if language == "sh" else ()):
            if program == "cat":
                source, _, target = map(Path, arguments)
                target.write_text(target.read_text() + source.read_text())
            else:
                result = mmg(*arguments)
                assert result.exit_code == 0, result.stderr
    policies = json.loads(Path("runs/street-bench/summary.json").read_text())["policies"]
    assert policies["runs/street"]["score"] < policies["mpc"]["score"] < 1


def test_the_site_page_names_every_key():
    page = (ROOT / "docs" / "sites.md").read_text() + (ROOT / "docs" / "market.md").read_text()
    names = vars(config) | vars(driving_config)
    models = [each for each in names.values() if isinstance(each, type) and issubclass(each, config.Strict)]
    keys = {key for model in models for key in model.model_fields} - set(config.Hints.model_fields)
    assert [key for key in keys if not re.search(rf"`[^`\n]*\b{key}\b[^`\n]*`", page)] == []


def test_the_example_day_file_loads():
    assert Day.from_dict(json.loads(blocks(ROOT / "docs" / "model.md", "json")[0])) == case("one-car")


def test_the_readmes_table_is_the_stored_result():
    on_test_days = headline_sheets(read_comparisons(ROOT / "experiments/results/leaderboard"))[0]
    assert markdown_table(on_test_days) in PAGES[0].read_text("utf-8")


@pytest.mark.parametrize("page", [*PAGES, ROOT / "experiments/results/README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_equation_map_is_whole_and_names_real_functions():
    section = (ROOT / "docs" / "paper.md").read_text().partition("## Equation map")[2]
    mapped = set()
    for equations, places in re.findall(r"^\| (\(.*?) \|.*\| (.*) \|$", section, re.MULTILINE):
        for first, last in re.findall(r"\((\d+)\)(?:-\((\d+)\))?", equations):
            mapped |= set(range(int(first), int(last or first) + 1))
        assert [pkgutil.resolve_name(name) for name in re.findall("`(.*?)`", places)]
    assert mapped == set(range(1, 53))
