"""Write docs/benchmarks.md from the files in bench/figures/: python -m bench.page.

A file holds one section: a few `name: value` lines about the run, an empty line, and then Markdown. Its folder is the
topic under which it appears.
"""

from collections.abc import Mapping
from pathlib import Path

FIGURES = Path(__file__).with_name("figures")
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def save_section(path: Path, run: Mapping[str, str], markdown: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    heading = "".join(f"{name}: {value}\n" for name, value in run.items())
    path.write_text(f"{heading}\n{markdown}\n", encoding="utf-8")


def load_section(path: Path) -> tuple[dict[str, str], str]:
    heading, _, markdown = path.read_text(encoding="utf-8").partition("\n\n")
    return dict(line.split(": ", 1) for line in heading.splitlines()), markdown.strip()


def render() -> str:
    blocks = [Path(__file__).with_name("introduction.md").read_text(encoding="utf-8").strip()]
    machines: dict[str, int] = {}
    for topic in sorted({path.parent for path in FIGURES.glob("*/*.md")}):
        blocks.append(f"## {topic.name.capitalize()}")
        for run, markdown in map(load_section, sorted(topic.glob("*.md"))):
            machine = machines.setdefault(run["machine"], len(machines) + 1)
            blocks += [markdown, f"`{run['command']}` at {run['commit']}, {run['date']}, machine {machine}."]
    blocks += ["## Machines", "\n".join(f"{number}. {machine}" for machine, number in machines.items())]
    return "\n\n".join(blocks) + "\n"


def main() -> None:
    PAGE.write_text(render(), encoding="utf-8")


if __name__ == "__main__":
    main()
