"""Reading back what a stored sweep was asked to do, and checking that another can carry it on."""

from elmctl.config.load import LoadedConfig, load_config
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.results.folder import CONFIG
from elmctl.results.resuming import cannot_resume, require_same_inputs
from elmctl.results.stored import StoredResult
from elmctl.studies.sweep.imported import ImportedErrors, read_imported_errors
from elmctl.studies.sweep.plan import Sweep, SweepDesign, seeds_by_data_set
from elmctl.studies.sweep.settings import SettingsFile
from elmctl.summaries.sweep import SweepDataSet, SweepRun
from elmctl.text import listed, printable, quoted

SETTINGS = "sweep_settings.yaml"
IMPORTED = "imported_errors.csv"


def config_files(data_set_names: list[str]) -> list[str]:
    """Return the name of each data set's config file. A single one is plain config.yaml."""
    if len(data_set_names) <= 1:
        return [CONFIG]
    return [f"config_{name}.yaml" for name in data_set_names]


def stored_configs(stored: StoredResult, overrides: list[str]) -> dict[str, LoadedConfig]:
    """Load the configs of a stored sweep by data set name, with the `--set` overrides applied."""
    names = [data_set.name for data_set in stored.sweep.data_sets]
    return {
        name: load_config(stored.folder / file, overrides)
        for name, file in zip(names, config_files(names), strict=True)
    }


def stored_design(stored: StoredResult) -> SweepDesign:
    """Return what the stored sweep was asked to do, apart from its configs."""
    summary = stored.sweep
    settings_file = None
    if SETTINGS in summary.files:
        settings_file = SettingsFile.read(stored.folder / SETTINGS, summary.settings_file)
    imported = ImportedErrors()
    if IMPORTED in summary.files:
        seeds = seeds_by_data_set(stored_configs(stored, []), len(summary.seeds))
        imported = read_imported_errors(str(stored.folder / IMPORTED), seeds, summary.test)
    return SweepDesign(
        seed_count=len(summary.seeds),
        redraws_test_rows=summary.trials,
        test=summary.test,
        axes=summary.over,
        settings_file=settings_file,
        rivals=[setting.name for setting in summary.settings if setting.kind == "rival"],
        imported=imported,
        against=summary.against,
    )


def runs_to_keep(
    stored: StoredResult, sweep: Sweep, data_sets: list[SweepDataSet], files: list[str]
) -> list[SweepRun]:
    """Return the stored sweep's complete runs as runs of this one. Failed ones are made again.

    `data_sets` and `files` describe this sweep.

    Raises
    ------
    InputError
        If it differs from the stored one by more than added settings, seeds and data sets.
    """
    _require_same_design(stored, sweep, files)
    new_names = _match_data_sets(stored, sweep, data_sets)
    planned = {(each.data_set, each.setting.name, each.seed): each for each in sweep.planned_runs()}
    kept = []
    for run in stored.read_sweep_runs():
        name = _renamed_setting(run, sweep)
        match = planned.get((new_names[run.data_set], name, run.seed))
        if match is None:
            raise _left_out(stored, f"the setting {quoted(run.setting)}")
        if run.status == "complete" and match.setting.kind != "imported":
            identity = {"data_set": match.data_set, "setting": name, "values": match.setting.values}
            kept.append(run.model_copy(update=identity))
    return kept


def _left_out(stored: StoredResult, what: str) -> InputError:
    """Return the error for a command that names only new settings or configs, and not the old."""
    return InputError(
        f"{format_path(stored.folder)}: cannot resume, because it holds {what}, which this command "
        "leaves out. To add to the sweep, name its earlier ones too. Or choose another --out."
    )


def _renamed_setting(run: SweepRun, sweep: Sweep) -> str:
    """Return the name of a stored run's setting, which changes with the order of `--over`."""
    stored_values = ", ".join(f"{key}={value}" for key, value in run.values.items())
    new_values = ", ".join(f"{key}={run.values[key]}" for key in sweep.design.axes)
    if stored_values and run.setting.endswith(stored_values):
        return run.setting.removesuffix(stored_values) + new_values
    return run.setting


def _require_same_design(stored: StoredResult, sweep: Sweep, files: list[str]) -> None:
    """Raise InputError if a sweep cannot carry on the stored one.

    It must vary the same keys, draw its test rows in the same way, and mean the same by each name.
    It must not ask for test errors that the stored runs lack, and must not overwrite a file in the
    folder that the stored sweep did not write.
    """
    folder = stored.folder
    summary = stored.sweep
    design = sweep.design
    if set(summary.over) != set(design.axes):
        reason = f"it varied {listed(summary.over)} alone" if summary.over else "it had no --over"
        raise cannot_resume(folder, reason)
    if summary.trials != design.redraws_test_rows:
        raise cannot_resume(folder, f"it ran with {'--trials' if summary.trials else '--seeds'}")
    if design.seed_count < len(summary.seeds):
        raise cannot_resume(folder, f"it holds more seeds ({len(summary.seeds)})")
    if design.test and not summary.test:
        raise cannot_resume(folder, "it ran without --test")
    meanings = {each.name: (each.kind, each.overridden_values) for each in sweep.settings}
    for earlier in summary.settings:
        meaning = (earlier.kind, earlier.overrides)
        if meanings.get(earlier.name, meaning) != meaning:
            raise cannot_resume(folder, f"the setting {quoted(earlier.name)} has changed")
    for file in set(files) - set(summary.files):
        if (folder / file).exists():
            raise cannot_resume(folder, f"it would replace {printable(file)}")


def _match_data_sets(
    stored: StoredResult, sweep: Sweep, data_sets: list[SweepDataSet]
) -> dict[str, str]:
    """Return the name that each of the stored sweep's data sets has in this sweep.

    InputError is raised if one of them is gone, or if its config or its data has changed.
    """
    stored_data_sets = stored.sweep.data_sets
    new_names = {data_set.name: data_set.name for data_set in stored_data_sets}
    if len(stored_data_sets) == 1 and len(sweep.configs) == 1:
        # A single data set needs no name to be matched, so its config may have been renamed.
        new_names = dict(zip(new_names, sweep.configs, strict=True))
    if left_out := [name for name in new_names.values() if name not in sweep.configs]:
        raise _left_out(stored, f"other data sets ({listed(left_out)})")
    current_hashes = {data_set.name: data_set.data_sha256 for data_set in data_sets}
    earlier_configs = stored_configs(stored, [])
    for data_set in stored_data_sets:
        name = new_names[data_set.name]
        require_same_inputs(
            stored.folder,
            stored_config=earlier_configs[data_set.name].config,
            config=sweep.configs[name].config,
            stored_hashes=data_set.data_sha256,
            # Added values may bring added files, which have nothing to be compared with.
            hashes={role: current_hashes[name].get(role) for role in data_set.data_sha256},
        )
    return new_names
