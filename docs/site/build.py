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


def add_contents(page, pages):
    with page.open("a", encoding="utf-8") as file:
        file.write("\n".join(["\n```{toctree}", ":hidden:\n", *pages, "```\n"]))


def listed_pages(text):
    """Those that the first column of a table links to."""
    return re.findall(r"^\| \[.*?\]\(([\w/-]+)\.md\)", text, re.MULTILINE)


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
            api_pages.append(path)
            (folder / f"api/{path}.rst").write_text(api_page(path), encoding="utf-8")
    links = "".join(f"- [{path.rpartition('.')[2]}]({path}.rst)\n" for path in api_pages)
    (folder / "api/index.md").write_text(f"# API reference\n\n{links}", encoding="utf-8")
    add_contents(folder / "api/index.md", api_pages)
    for name in ("LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, folder)
    home = shutil.copy(ROOT / "README.md", folder / "index.md")
    groups = listed_pages(home.read_text(encoding="utf-8").partition("## Documentation")[2])
    add_contents(home, [*groups, "api/index"])
    for group in (folder / f"{name}.md" for name in groups):
        add_contents(group, listed_pages(group.read_text(encoding="utf-8")))


def main(site):
    shutil.rmtree(site, ignore_errors=True)
    with TemporaryDirectory() as scratch:
        sources = Path(scratch, "sources")
        write_sources(sources)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(ROOT / "docs/site")]
        return build_main([*options, "--doctree-dir", f"{scratch}/doctrees", str(sources), site])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
