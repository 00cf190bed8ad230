"""What MkDocs adds to the Markdown, which is written to be read in the repository.

A link to a file outside `docs/` leads to a page that shows the file. A comment such as
`<!-- docstrings: baselines -->` becomes the docstrings of that module's public names.
"""

import importlib
import inspect
import json
import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

DOCS = Path(__file__).parent.resolve()
ROOT = DOCS.parent

# The target of a Markdown link that leads up a folder, such as ../examples/online.py.
_RELATIVE_LINK = re.compile(r"(?<=\]\()\.\./[^)#]+(?=\))")
_DOCSTRINGS = re.compile(r"<!-- docstrings: ([\w.]+) -->")
_LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}
_NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---\n"

# The other members of these classes are for the package's own use.
_MEMBERS = {
    "Agent": [],
    "Arm": ["gilbert_elliott", "fading", "age", "restart"],
    "Chain": ["pattern"],
    "Policy": ["predict", "seed"],
    "Trace": ["split"],
}
# Users get these from public functions, and never import them.
_RETURNED = {
    "channel_env": [
        "channel_env.recordings.fitting.Model",
        "channel_env.recordings.fitting.ChannelFit",
    ],
    "baselines": [
        "baselines.optima.bracket.Optimum",
        "baselines.optima.scales.Reference",
        "baselines.interface.Policy",
    ],
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    linked = set()
    for page in files.documentation_pages():
        for link in _RELATIVE_LINK.findall(page.content_string):
            path = _file_outside(page, link)
            if path is not None:
                linked.add(path)
    for path in sorted(linked):
        inclusion = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _uri(path), content=_show(path), inclusion=inclusion))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def within_the_site(link: re.Match[str]) -> str:
        path = _file_outside(page.file, link[0])
        if path is None:
            return link[0]
        return Path(os.path.relpath(_uri(path), Path(page.file.src_uri).parent)).as_posix()

    markdown = _RELATIVE_LINK.sub(within_the_site, markdown)
    return _DOCSTRINGS.sub(lambda comment: _docstrings(comment[1]), markdown)


def _file_outside(page: File, link: str) -> Path | None:
    """None for a link within the manual, and for a broken one, which MkDocs then reports."""
    path = ((DOCS / page.src_uri).parent / link).resolve()
    return path if path.is_file() and DOCS not in path.parents else None


def _uri(path: Path) -> str:
    return f"files/{path.relative_to(ROOT).as_posix()}.md"


def _show(path: Path) -> str:
    text = path.read_text("utf-8")
    if path.suffix == ".md":  # the changelog, which links into the manual
        return text.replace("](docs/", "](../")
    if path.suffix == ".ipynb":
        body = "\n\n".join(map(_show_cell, json.loads(text)["cells"]))
    else:
        body = f"```{_LANGUAGES[path.suffix]}\n{text}```"
    return f"{_NOT_SEARCHED}# `{path.relative_to(ROOT).as_posix()}`\n\n{body}\n"


def _show_cell(cell: dict[str, str | list[str]]) -> str:
    source = "".join(cell["source"])
    if cell["cell_type"] == "code":
        return f"```python\n{source}\n```"
    return source.replace("](../docs/", "](../../")


def _docstrings(module_name: str) -> str:
    module = importlib.import_module(module_name)
    # A module among the names has a section of its own.
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    blocks = [_directive(f"{module_name}.{name}", importable=True) for name in names]
    blocks += [_directive(path, importable=False) for path in _RETURNED.get(module_name, [])]
    return "\n\n".join(blocks)


def _directive(path: str, importable: bool) -> str:
    """What asks mkdocstrings for this object. Its options are YAML, which JSON is too."""
    options: dict[str, object] = {"show_root_full_path": importable}
    name = path.rpartition(".")[2]
    if name in _MEMBERS:
        options["members"] = _MEMBERS[name]
    return f"::: {path}\n    options: {json.dumps(options)}"
