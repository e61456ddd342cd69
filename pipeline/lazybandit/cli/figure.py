"""`lazybandit figure`: list the figures and tables of a store, or write one of them."""

from pathlib import Path

from lazybandit import wording
from lazybandit.errors import InputError
from lazybandit.report.output.single import Gallery


def run_figure(store: str, words: list[str]) -> str:
    """`words` are NAME FILE, or neither of them, and then any KEY=VALUE. Returns what to print."""
    named = words[:2] if words and "=" not in words[0] else []
    if len(named) == 1 or any("=" not in word for word in words[len(named) :]):
        raise InputError(
            "after the store come a name, a file and any settings, as in `lazybandit figure STORE "
            "gaps gaps.pdf K=3 width=3.5in`. With the store alone, it lists the names."
        )
    settings = dict(word.split("=", 1) for word in words[len(named) :])
    gallery = Gallery(store, settings)
    if named:
        path = Path(named[1]).expanduser()
        if path.resolve().is_relative_to(Path(store).expanduser().resolve()):
            raise InputError(f"{path} is inside the store. Give another file.")
        for warning in gallery.write(named[0], path):
            wording.say(f"Warning: {warning}")
        return wording.table([("Written", named[1])])
    lines = ["Figures, as .pdf, .svg or .png, or their numbers as a table:"]
    lines += [f"  {name:<20} {each.title}" for name, each in gallery.figures.items()]
    lines += ["Tables, as .tex, .csv or .md:"]
    lines += [
        f"  {name:<20} {each.caption.split('. ')[0]}" for name, each in gallery.tables.items()
    ]
    return "\n".join(line.rstrip(".") for line in lines)
