"""Builds the manual as a site in the folder given. Any broken link is an error.

Sphinx needs a table of contents, and a page for each public name. Both are made here, in a copy of
the sources, so that the Markdown in the repository holds nothing but the manual.
"""

import re
import shutil
import sys
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

from sphinx.cmd.build import build_main
from support import PUBLIC, ROOT

# The pages link to files in these.
LINKED_FOLDERS = ("data", "docs", "examples")


def table_of_contents(caption, pages):
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}\n", *pages, "```\n"])


def api_page(path):
    name = path.rpartition(".")[2]
    methods = [member.removeprefix(f"{path}.") for member in PUBLIC if is_member(member, path)]
    kind = "class" if isinstance(resolve_name(path), type) else "function"
    members = f"   :members: {', '.join(methods)}\n" if methods else ""
    return f"{name}\n{'=' * len(name)}\n\n.. auto{kind}:: {path}\n{members}"


def is_member(path, owner):
    return path.rpartition(".")[0] == owner


def write_sources(folder):
    for name in LINKED_FOLDERS:
        shutil.copytree(ROOT / name, folder / name)
    (folder / "api").mkdir()
    api_pages = []
    for path in PUBLIC:
        if not any(is_member(path, owner) for owner in PUBLIC):
            api_pages.append(f"api/{path}")
            (folder / f"api/{path}.rst").write_text(api_page(path), encoding="utf-8")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = re.findall(r"\]\((docs/[\w/-]+)\.md\)", readme.partition("## Documentation")[2])
    contents = table_of_contents("Manual", pages) + table_of_contents("API reference", api_pages)
    (folder / "index.md").write_text(readme + contents, encoding="utf-8")


def main(site):
    shutil.rmtree(site, ignore_errors=True)
    with TemporaryDirectory() as scratch:
        sources = Path(scratch, "sources")
        write_sources(sources)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(ROOT / "docs/site")]
        return build_main([*options, "--doctree-dir", f"{scratch}/doctrees", str(sources), site])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
