"""Turning the arguments of `elmctl sweep` into a plan, with what a resumed folder adds to them."""

from dataclasses import dataclass, replace
from pathlib import Path

from elmctl.cli.options import DEFAULT_SEED_COUNT
from elmctl.config.load import LoadedConfig, load_config
from elmctl.errors import InputError
from elmctl.results.stored import StoredResult
from elmctl.results.sweep_resuming import stored_configs, stored_design
from elmctl.studies.rivals import require_rivals
from elmctl.studies.sweep.imported import read_imported_errors
from elmctl.studies.sweep.plan import Sweep, SweepDesign, data_set_names, seeds_by_data_set
from elmctl.studies.sweep.settings import SettingsFile, parse_axes, parse_rivals


@dataclass(frozen=True)
class SweepRequest:
    """The arguments that say what a sweep compares, as the user typed them."""

    config_paths: list[Path]
    overrides: list[str]
    over: list[str]
    seeds: int | None
    trials: int | None
    test: bool
    settings: Path | None
    rivals: list[str]
    errors: list[str]
    against: str | None
    write_rows: bool

    @property
    def files_to_protect(self) -> list[Path]:
        """The user's own files, which the sweep's folder must not replace."""
        files = [Path(file) for file in self.errors]
        if self.settings is not None:
            files.append(self.settings)
        # A single config may be the folder's own config.yaml, which the sweep writes again.
        return [*files, *self.config_paths] if len(self.config_paths) > 1 else files

    def plan(self, stored: StoredResult | None) -> Sweep:
        """Load the configs and return the sweep. A `stored` one supplies whatever is left out.

        Raises
        ------
        InputError
            If the arguments clash, or a file that they name is at fault.
        """
        if self.seeds and self.trials:
            raise InputError(
                "--seeds keeps the test rows, and --trials draws new ones. Choose one of the two."
            )
        named_paths = zip(data_set_names(self.config_paths), self.config_paths, strict=True)
        configs = {name: load_config(path, self.overrides) for name, path in named_paths}
        if stored is not None:
            with stored.reading():
                configs = configs or stored_configs(stored, self.overrides)
                earlier = stored_design(stored)
        elif configs:
            has_test_rows = all(loaded.config.data.test for loaded in configs.values())
            earlier = SweepDesign(DEFAULT_SEED_COUNT, test=bool(self.trials) and has_test_rows)
        else:
            raise InputError(
                "name a config, as in `elmctl sweep config.yaml --over model.ridge=0.1,1`."
            )
        if self.write_rows and any(loaded.config.forecast for loaded in configs.values()):
            raise InputError(
                "--write-rows is for tables, and a forecast has origins instead of rows. To "
                "compare another forecaster, backtest with `elmctl forecast --from TIME`."
            )
        design = self._added_to(earlier, configs)
        if design.rivals:
            require_rivals()
        return Sweep(configs, design)

    def _added_to(self, earlier: SweepDesign, configs: dict[str, LoadedConfig]) -> SweepDesign:
        """Return a design with what the arguments add to it, or change in it."""
        design = replace(
            earlier,
            test=earlier.test or self.test,
            axes=earlier.axes | parse_axes(self.over),
            rivals=list(dict.fromkeys([*earlier.rivals, *parse_rivals(self.rivals)])),
            against=earlier.against if self.against is None else self.against,
        )
        if seed_count := self.seeds or self.trials:
            design = replace(design, seed_count=seed_count, redraws_test_rows=bool(self.trials))
        if self.settings is not None:
            design = replace(design, settings_file=SettingsFile.read(self.settings))
        seeds = seeds_by_data_set(configs, design.seed_count)
        for path in self.errors:
            imported = design.imported.updated(read_imported_errors(path, seeds, design.test))
            design = replace(design, imported=imported)
        return design
