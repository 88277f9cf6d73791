"""The manual agrees with the product, and every link to it or in it leads somewhere."""

import re
from pathlib import Path

import click
import pytest

from scoda_stream.cli.main import COMMANDS, scoda
from scoda_stream.monitoring import metrics
from scoda_stream.settings import DECLARATIONS, flag

CHECKOUT = Path(__file__).parents[2]
MANUAL = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
FOLDERS = ("benchmarks", "connectors", "deploy", "docs", "examples", "scoda_stream", "tests")
TEXT = (".md", ".py", ".js", ".html", ".java", ".json", ".yml", ".yaml", ".toml", ".properties")
FILES = [
    path
    for path in (*CHECKOUT.iterdir(), *(path for folder in FOLDERS for path in (CHECKOUT / folder).rglob("*")))
    if path.suffix in TEXT
]
REFERENCE = (CHECKOUT / "docs/reference.md").read_text()
FLAG = r"(?<![\w#-])--[a-z][a-z-]*"
OTHER_PROGRAMS = re.compile(r"(?m)^\s*(docker|kubectl|dask|kcat|curl|pip) .*")
FLAGS_OF_OTHER_PROGRAMS = {"--build-arg", "--memory-limit", "--profile", "--reset-offsets"}  # Named in sentences.


def name_of(path):
    return str(path.relative_to(CHECKOUT))


def command(name):
    return scoda.get_command(click.Context(scoda), name)


def flags_of(command):
    own = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
    return own.union(*map(flags_of, getattr(command, "commands", {}).values()))


def defaults_in_help(command):
    context = click.Context(command, show_default=True)
    defaults = {}
    for option in command.params:
        shown = re.search(r"\[default: (.+?)\]", option.get_help_record(context)[1])
        defaults |= dict.fromkeys(option.opts, shown[1] if shown else "off")
    return defaults


def documented_settings():
    """Each flag of the reference's table, with its default and whether it is fixed."""
    rows = re.findall(r"(?m)^\| (`--.+?) \| (.+?) \| (fixed|may change).* \|$", REFERENCE)
    return {
        name: (default.replace("`", ""), change == "fixed")
        for names, default, change in rows
        for name in re.findall(FLAG, names)
    }


def without_code_blocks(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text())


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.+)", without_code_blocks(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_the_table_of_settings_has_the_defaults_of_the_help_and_says_which_are_fixed():
    defaults = defaults_in_help(command("run"))

    assert documented_settings() == {
        flag(name): (defaults[flag(name)], declared.in_a_job == "fixed") for name, declared in DECLARATIONS.items()
    }


@pytest.mark.parametrize("page", MANUAL, ids=name_of)
def test_every_flag_in_the_manual_exists(page):
    known = {"--help"}.union(flags_of(scoda), *(flags_of(command(name)) for name in COMMANDS))

    named = set(re.findall(FLAG, OTHER_PROGRAMS.sub("", page.read_text())))

    assert named - known - FLAGS_OF_OTHER_PROGRAMS == set()


def test_the_reference_has_every_metric():
    source = "".join(path.read_text() for path in (CHECKOUT / "scoda_stream").rglob("*.py"))
    declared = re.findall(r'(?:MetricFamily|Histogram|Info)\(\s*"scoda_(\w+)"', source)
    tabled = {*metrics._INPUT, *metrics._PROCESSOR, *metrics._SHARDS, *metrics._RELAY}
    assert declared

    assert [name for name in (*declared, *tabled) if not re.search(f"`{name}(_total|_info)?`", REFERENCE)] == []


def test_the_reference_has_every_route():
    source = "".join(path.read_text() for path in (CHECKOUT / "scoda_stream/query/web").glob("*.py"))
    routes = re.findall(r'@app\.\w+\("(/[\w/]+)', source)
    assert routes

    assert [route for route in routes if route not in REFERENCE] == []


@pytest.mark.parametrize("page", [path for path in FILES if path.suffix == ".md"], ids=name_of)
def test_every_link_leads_to_a_file_and_a_heading_that_exist(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", without_code_blocks(page))

    assert [link for link in links if not leads_somewhere(link, page)] == []


def test_every_page_that_the_project_names_exists():
    named = {(name_of(path), page) for path in FILES for page in re.findall(r"\bdocs/[\w-]+\.md", path.read_text())}

    assert sorted((path, page) for path, page in named if not (CHECKOUT / page).exists()) == []


def test_the_picture_of_the_packages_has_the_layers_of_the_import_rules():
    rules = re.search(r"layers =\n(.*?)\n\n", (CHECKOUT / ".importlinter").read_text(), re.S)[1]
    picture = re.search(r"```text\n(.*?)```", (CHECKOUT / "docs/architecture.md").read_text(), re.S)[1]

    drawn = [line.split("   ")[0].split() for line in picture.splitlines()]

    assert drawn == [line.replace("|", " ").split() for line in rules.splitlines()]


def test_the_modules_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (CHECKOUT / "docs/architecture.md").read_text())

    assert [name for name in named if not any(f"/{name}" in f"/{name_of(path)}" for path in FILES)] == []
