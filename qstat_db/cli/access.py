"""Commands that decide who sees a study, and that erase people."""

import click

from qstat_db.cli.commands import database, db_option, example, json_option
from qstat_db.cli.output import say, show_json, warn
from qstat_db.messages.prose import count, some


@click.command(epilog=example("qstat grant lung epidemiologist"))
@click.argument("study")
@click.argument("role")
@click.option("--owner", is_flag=True, help="Hand the study over to the role.")
@db_option
def grant(study: str, role: str, owner: bool) -> None:
    """Let a role see a private study. The role `public` opens it to all."""
    with database() as opened:
        opened.grant(study, role, owner=owner)
        is_open = opened.sql("select study from qstat.study where study = %s and not private", [study])
    say(f"Study {study!r} now belongs to {role}." if owner else f"Granted study {study!r} to {role}.")
    if is_open and role != "public" and not owner:
        warn(["The study is open to every analyst anyway. Revoke the role `public` to make it private."])


@click.command(epilog=example("qstat revoke lung public"))
@click.argument("study")
@click.argument("role")
@db_option
def revoke(study: str, role: str) -> None:
    """Take back a grant. The role `public` makes the study private."""
    with database() as opened:
        opened.revoke(study, role)
    say(f"Study {study!r} is private." if role == "public" else f"Revoked study {study!r} from {role}.")


@click.command(epilog=example("qstat forget P17 P18 --study lung"))
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@click.option("--study", metavar="STUDY", help="Only from this study; by default from all.")
@db_option
@json_option
@click.confirmation_option("--yes", prompt="Erase these people from every revision and result?")
def forget(ids: tuple[str, ...], study: str | None, as_json: bool) -> None:
    """Erase people from every revision, neighbour set and result.

    Exits with 1 if none of them is found, or if another's study holds them still.
    """
    with database() as opened:
        done = opened.forget(*ids, study=study)
    if as_json:
        show_json(vars(done))
    else:
        lines = [f"Erased from {count(n, 'revision')} of study {name!r}." for name, n in done.revisions.items()]
        if done.runs:
            lines.append(f"Marked {count(len(done.runs), 'run')} that counted them: {', '.join(map(str, done.runs))}.")
        say(*lines or ["No study has a copy of them." if done.barred else "Nothing was erased."])
    warnings = [f"No study has {some(done.not_found, 20)}. Check the spelling."] if done.not_found else []
    warnings += [f"Study {name!r} holds them still. Ask its owner or an administrator." for name in done.not_yours]
    warnings += [
        f"Study {name!r} is attached to a table that may still hold them, and its next run would bring them back. "
        "Remove them there."
        for name in done.comes_back
        if name not in done.barred
    ]
    if set(done.revisions) - set(done.comes_back):
        warnings.append("Loading the same files again would bring them back. Remove them from those too.")
    if done.barred:
        warnings.append(
            "The register still holds them, or cannot be read. Delete them from its people, addresses and diagnoses. "
            f"Meanwhile a hash of each ID keeps them out of {some(done.barred, 20)}, and of what is made of those."
        )
    warnings += [
        f"Study {name!r} has a location of that ID which is too large to be a home, so it stays. If it does stand for "
        "a person, delete the study and load it without them."
        for name in done.districts
    ]
    if not done.saw_every_study:
        warnings.append("Others' private studies were not searched. An administrator's `forget` reaches them all.")
    warn(warnings)
    if done.not_yours or not (done.revisions or done.barred):
        raise SystemExit(1)


COMMANDS = [grant, revoke, forget]
