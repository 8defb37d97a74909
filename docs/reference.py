"""Print docs/commands.md from the commands' own help. Run by `make docs`."""

import click

from fcdb.cli.commands.decorator import by_group
from fcdb.cli.main import cli
from fcdb.cli.running import CONTEXT

INTRODUCTION = """# Commands

`make docs` writes this page from `--help`. Every command also works in the [shell](reference/shell.md).

- The index is `--db FILE`, else `$FCDB_DB`, else `fcdb.duckdb` in the current folder. Only `index`, `merge`, `demo` and
  the `--in` of `search` and `trace` create one.
- `label`, `remove`, `relocate`, `compact`, `review`, `clean`, `undo`, `trash`, `sql --write`, `matrix --table` and
  `cluster --label` also write to it. `dupes`, `audit`, `cluster` and `split` store
  [their results](reference/sql.md#results) if they can, and work on a read-only index too.
- Only `clean` moves your files, and only when told to. `undo` puts them back, and `trash` sends them
  to the system's trash.
- Results go to standard output; progress and warnings go to standard error.
- The exit code is 0 on success (even if files were skipped), 1 on an error, 2 on wrong usage and 130 on Ctrl-C.

| `--format` | Prints |
| --- | --- |
| `auto` | Pictures on a colour terminal, where the command has them; otherwise the table. |
| `table`, `pictures` | A table, or pictures. Control characters in names are shown as escapes. |
| `json` | ASCII only. A byte of a path that is not UTF-8 is `\\udcNN`, which Python's `open` takes as it is. |
| `csv` | UTF-8. Text that starts with `=`, `+`, `-` or `@` gets a leading `'`, so that no spreadsheet runs it. |
| `paths`, `paths0` | The exact bytes of each path, ended by a newline or by NUL (for `xargs -0`). |
| `html` | One self-contained page. Only that of `dupes` has a [script](reference/cleaning.md#the-gallery). |
| `geojson` | A feature for each row, with its [place](reference/scenes.md#places). |
"""


def reference() -> str:
    root = click.Context(cli, info_name="fcdb", terminal_width=100, **CONTEXT)
    sections = [INTRODUCTION]
    for title, commands in by_group(cli.commands.values()).items():
        sections.append(f"## {title}\n")
        for command in commands:
            help_text = command.get_help(click.Context(command, root, command.name))
            sections.append(f"### {command.name}\n\n```\n{help_text}\n```\n")
    return "\n".join(sections)


if __name__ == "__main__":
    print(reference(), end="")
