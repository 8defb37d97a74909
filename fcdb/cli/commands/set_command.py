"""The `set` command."""

import click

from fcdb.cli.commands.decorator import HelpGroup, command
from fcdb.cli.display.text import short_path
from fcdb.cli.output import Output, Table
from fcdb.cli.session import Session
from fcdb.cli.settings import SETTINGS, Settings, settings_file


def _listing(settings: Settings) -> Output:
    def origin(name: str) -> str:
        if name in settings.saved and settings.saved[name] == settings.chosen[name]:
            return " (saved)"
        return " (until you leave)" if name in settings.changed else ""

    facts = {name: f"{value}{origin(name)}" for name, value in settings.chosen.items()}
    output = Output.record(settings.chosen, Table.facts(facts))
    output.notes = [f"Saved in {short_path(settings_file())}"] if settings.saved else []
    return output


@command(HelpGroup.MAINTAIN, "fcdb set measure blend --save", "fcdb set --forget measure", "fcdb set", name="set")
@click.argument("words", nargs=-1, metavar="[k|measure|format [VALUE]]")
@click.option("--save", is_flag=True, help="Save this setting, or all that were changed in this shell.")
@click.option("--forget", is_flag=True, help="Reset this setting to its default, or all if none is named.")
def set_setting(session: Session, words: tuple[str, ...], save: bool, forget: bool) -> Output:
    """Show or change the defaults for -k, --measure and --format.

    In the shell a choice lasts until you leave, unless you --save it. On the command line it is always saved.
    Saved choices apply to both, but a saved format only on a terminal, never in a pipe or a file.
    """
    settings, parts = session.settings, " ".join(words).replace("=", " ").lower().split()
    if parts and (len(parts) > 2 or parts[0] not in SETTINGS):
        raise click.UsageError(f"the settings are {', '.join(SETTINGS)}; for example, set k 20")
    if forget:
        if save or len(parts) == 2:
            raise click.UsageError("--forget takes only a setting's name; for example, set --forget measure")
        settings.forget(parts)
        return Output(text=[], notes=[f"{name} is {settings.chosen[name]} again" for name in parts or SETTINGS])
    if len(parts) == 2:
        settings.changed[parts[0]] = SETTINGS[parts[0]].convert(parts[1], None, click.get_current_context())
        if session.in_shell and not save:
            hint = "; `set --save` keeps it" if session.err.is_terminal else ""
            return Output(text=[], notes=[f"{parts[0]} is {parts[1]}{hint}"])
    elif not save:
        return _listing(settings)
    choices = {name: settings.chosen[name] for name in parts[:1] or settings.changed}
    if not choices:
        raise click.UsageError("nothing has been set; for example, set measure blend --save")
    settings.save(choices)
    said = ", ".join(f"{name} is {value}" for name, value in choices.items())
    notes = [f"{said}; saved in {short_path(settings_file())}"]
    if "format" in choices:
        notes.append("A saved format holds only on a terminal. Pipes and files still need --format.")
    return Output(text=[], notes=notes)
