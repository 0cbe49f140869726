import re
from pathlib import Path

from pydantic import BaseModel

from viewer.api.app import ROUTES
from viewer.cli.conformance import with_tables
from viewer.cli.settings import Settings, load_settings

DOCS = Path(__file__).parents[3] / "docs"


def test_the_conformance_statement_is_what_the_code_negotiates():
    document = (DOCS / "conformance.md").read_text()
    assert document.count("<!-- table:") == 6
    assert with_tables(document) == document, "run `make conformance`"


def test_every_setting_is_documented():
    def names(model):
        for name, field in model.model_fields.items():
            inner = [
                kind
                for kind in (field.annotation, *getattr(field.annotation, "__args__", ()))
                if is_model(kind)
            ]
            yield from names(inner[0]) if inner else [field.alias or name]

    def is_model(kind):
        return isinstance(kind, type) and issubclass(kind, BaseModel)

    document = (DOCS / "settings.md").read_text()
    assert [name for name in names(Settings) if not re.search(rf"[`.]{name}`", document)] == []


def test_every_api_route_is_documented():
    document = (DOCS / "api.md").read_text()
    paths = {route.path.removeprefix("/api/v1") for route in ROUTES if route.path.startswith("/api/")}
    assert [path for path in sorted(paths) if f" {path}`" not in document] == []


def test_the_settings_in_the_docs_load(tmp_path):
    examples = [
        text
        for page in DOCS.glob("*.md")
        for text in re.findall(r"```toml\n(.*?)```", page.read_text(), re.S)
    ]
    assert examples
    for text in examples:
        (tmp_path / "example.toml").write_text(text)
        load_settings(tmp_path / "example.toml", environment={})
