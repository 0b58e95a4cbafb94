"""``stuhne study``: one run on several meshes, or several runs, side by side."""

import json
from pathlib import Path

import click

from forcing.calendar import DAY
from stuhne.cli.run import changes_option, differences, execute, say
from stuhne.output.folder import RESTART, SETTINGS, SUMMARY
from stuhne.parallel.launch import world
from stuhne.settings import Settings, read_settings
from stuhne.study import compare
from stuhne_base.errors import InputError


@click.command()
@click.argument("runs", nargs=-1, required=True, metavar="RUN...")
@click.option("--level", multiple=True, help="An icosahedral level; repeatable, or as 3,4,5.")
@click.option("--spacing", multiple=True, help="A spacing for the run's generator; likewise.")
@click.option("--mesh", multiple=True, help="A mesh file; repeatable.")
@changes_option
@click.option("--out", type=click.Path(path_type=Path), default="results/study", show_default=True)
def study(
    runs: tuple[str, ...],
    level: tuple[str, ...],
    spacing: tuple[str, ...],
    mesh: tuple[str, ...],
    changes: tuple[str, ...],
    out: Path,
) -> None:
    """Run RUN on several meshes, or several RUNs, and compare them.

    A study that is stopped goes on where it was when it is started again.
    """
    meshes = [
        *((f"level-{each}", f"mesh.level={each}") for text in level for each in text.split(",")),
        *((each, f"mesh.spacing={each}") for text in spacing for each in text.split(",")),
        *((Path(each).stem, f"mesh.file={each}") for each in mesh),
    ]
    members: dict[str, Settings] = {}
    for run in runs:
        stem = Path(run).name.removesuffix(".toml")
        for label, change in meshes or [(stem, "")]:
            name = f"{stem}-{label}" if meshes and len(runs) > 1 else label
            if name in members:
                raise InputError(f"Two members of the study are called {name}. Rename one.")
            members[name] = read_settings(run, [*changes, *filter(None, [change])])
    if len(members) < 2:
        raise InputError("A study needs two or more meshes or runs. Add --level 3,4,5, say.")
    for name, settings in members.items():
        _check_is_the_same_run(out / name, settings)

    for name, settings in members.items():
        if not _is_finished(out / name, settings):
            say(f"\n{name}")
            resume = (out / name / RESTART).exists()
            if not execute(settings, out / name, resume=resume, overwrite=not resume):
                return
    table = world().on_first(lambda: compare({name: out / name for name in members}, out))
    say(f"\n{table}\nThe maps are in {out}")


def _check_is_the_same_run(folder: Path, settings: Settings) -> None:
    """Refuse a folder whose run differs from these settings, except by being shorter."""
    if (folder / SETTINGS).exists():
        before = read_settings(folder / SETTINGS)
        longer = settings.time.end >= before.time.end
        for line in differences(before, settings):
            if not (longer and line.startswith("time.duration ")):
                raise InputError(
                    f"{folder}: holds a run that differs: {line}. Choose another --out."
                )


def _is_finished(folder: Path, settings: Settings) -> bool:
    """Whether the run in a folder has reached the duration of these settings."""
    path = folder / SUMMARY
    return path.exists() and round(json.loads(path.read_bytes())["days"] * DAY) >= settings.time.end
