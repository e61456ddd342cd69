"""MkDocs hooks. The site has the repository's layout, so the same links work in both."""

import html
import os
import re
from functools import cached_property
from pathlib import Path
from types import FunctionType

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

import lazybandit

_LINK = re.compile(r"\]\(([^)#:]+)[)#]")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def published(root):
    """The README, every file that links lead to from there, and the rest of the manual."""
    found = [root / "README.md"]
    for page in found:
        links = _LINK.findall(page.read_text(encoding="utf-8")) if page.suffix == ".md" else []
        # The last link to each page is in the README's table, which gives the menu its order.
        links = list(dict.fromkeys(reversed(links)))[::-1]
        paths = [Path(os.path.normpath(page.parent / link)) for link in links]
        for path in [*paths, *sorted(root.glob("docs/*.md"))]:
            if path.is_file() and path.is_relative_to(root) and path not in found:
                found.append(path)
    return [path.relative_to(root).as_posix() for path in found]


def on_config(config):
    pages = [name for name in published(Path(config.docs_dir).parent) if name.endswith(".md")]
    manual = sorted(pages[1:], key=lambda name: not name.startswith("docs/"))
    config.nav = [{"Overview": pages[0]}, *manual]


def on_page_markdown(markdown, **_):
    """In place of this comment, the reference of each public name: first the functions."""
    names = sorted(lazybandit.__all__, key=lambda name: (name[0].isupper(), name))
    return markdown.replace("<!-- reference -->", "\n\n".join(map(_reference, names)))


def _reference(name):
    """Taken from the running code, since the source does not spell out a field's default."""
    public = getattr(lazybandit, name)
    if not callable(public):
        return f"## {name}\n\n`{public!r}`"
    members = [
        key
        for key, member in vars(public).items()
        if isinstance(member, FunctionType | property | cached_property)
        and member.__doc__
        and (key == "__call__" or not key.startswith("_"))
    ]
    signature = not getattr(public, "_is_protocol", False)  # a protocol is never called
    options = f"members: {members}, merge_init_into_class: {signature}"
    return f"::: {public.__module__}.{name}\n    options: {{{options}}}"


def on_files(files, config):
    root = Path(config.docs_dir).parent
    theme = [file for file in files if Path(file.src_dir or "") != Path(config.docs_dir)]
    names = [*published(root), *config.extra_css]
    ours = [File(name, str(root), config.site_dir, False) for name in names]
    return Files([*(file for file in ours if Path(file.abs_src_path).is_file()), *theme])


def on_page_content(content, page, **_):
    """Browsers draw MathML themselves, so formulas need no script and no font."""

    def mathml(formula):
        display = "inline" if formula[1] == "span" else "block"
        markup = convert(html.unescape(formula[2]), display=display)
        if unknown := re.search(r">(\\[A-Za-z]+)<", markup):
            raise PluginError(f"{page.file.src_uri}: {unknown[1]} cannot be turned into MathML.")
        return markup

    return _FORMULA.sub(mathml, content)


def on_post_build(config):
    """The stock search needs a web server. This one also works on pages opened from a disk."""
    folder = Path(config.site_dir) / "search"
    parts = [
        (folder / "lunr.js").read_text(encoding="utf-8"),
        f"const sections = {(folder / 'search_index.json').read_text(encoding='utf-8')}.docs;",
        Path(__file__).with_name("search.js").read_text(encoding="utf-8"),
    ]
    (folder / "main.js").write_text("\n".join(parts), encoding="utf-8")
