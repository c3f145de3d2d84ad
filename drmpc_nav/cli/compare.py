"""`drmpc compare`."""

import argparse
import contextlib
import json
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from drmpc_nav.cli import laps
from drmpc_nav.errors import DrmpcError, InputError, NoRouteError
from drmpc_nav.report.runs import load_run
from drmpc_nav.report.summary import Trial, summarise, table
from drmpc_nav.scenario import Scenario, build_scenario, flatten_scenario
from drmpc_nav.scenario.checks import check_route
from drmpc_nav.scenario.schema import SAFETY_SETS
from drmpc_nav.sim.headless import run_laps

HELP = 'run the safety sets side by side over seeds'
FILE_NAME = 'compare.json'
MAX_COUNT = 1000  # of seeds or jobs: every run is held in memory until the end
RUNS_PER_JOB = 4  # between steps of the progress bar; joblib before 1.3 returns only whole batches

_warmed_up: set[str] = set()  # the safety sets that this process has run


class _Outcome(NamedTuple):
    error: DrmpcError | None
    warnings: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    laps.add_scenario_and_out(parser)
    parser.add_argument(
        '--sets',
        nargs='+',
        choices=SAFETY_SETS,
        default=SAFETY_SETS,
        metavar='SET',
        help=f'any of {", ".join(SAFETY_SETS)} (default: all)',
    )
    parser.add_argument(
        '--seeds',
        type=_count,
        default=5,
        metavar='N',
        help="runs of each set, with seeds counted up from the scenario's (default: 5)",
    )
    parser.add_argument(
        '--jobs', type=_count, metavar='N', help='runs at a time (default: one for each core)'
    )


def main(args: argparse.Namespace) -> int:
    """Run the command. It fails only if no run finishes: that a set has no route is a result."""
    # Shared samples and laps would let one run learn from another, and would spoil the file.
    scenario = replace(laps.scenario_to_simulate(args), memory='')
    check_route(scenario)
    try:
        (args.out / 'runs').mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f'{args.out}: cannot be the output folder: {error.strerror}') from None
    from drmpc_nav.report import comparison  # before the runs, in case matplotlib is missing

    # The sets take turns, so that a busy spell of the machine slows them all alike.
    seeds, sets = range(scenario.seed, scenario.seed + args.seeds), dict.fromkeys(args.sets)
    plan = [(name, seed, args.out / 'runs' / f'{name}_{seed}') for seed in seeds for name in sets]
    outcomes = _drive_all(scenario, plan, args.jobs)
    trials = [
        Trial(name, seed, None, str(each.error), isinstance(each.error, NoRouteError))
        if each.error
        else Trial(name, seed, load_run(out))
        for (name, seed, out), each in zip(plan, outcomes, strict=True)
    ]
    for line in dict.fromkeys(line for each in outcomes for line in each.warnings):
        laps.warn(line)

    figures = {**summarise(trials), 'scenario': flatten_scenario(scenario)}
    (args.out / FILE_NAME).write_text(json.dumps(figures) + '\n', encoding='utf-8')
    if not any(trial.run for trial in trials):
        for name in (comparison.TRAJECTORIES, comparison.EFFICIENCY):
            (args.out / name).unlink(missing_ok=True)  # they would show an earlier comparison
        bad_input = all(isinstance(each.error, InputError) for each in outcomes)
        kind = InputError if bad_input else DrmpcError
        raise kind('\n  '.join(['no run finished', *_failures(trials)]))
    print(table(figures), *_failures(trials), f'figures: {args.out / FILE_NAME}', sep='\n')
    for path in comparison.draw_comparison(trials, figures, args.out):
        print(f'picture: {path}')
    return 0


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= MAX_COUNT:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to {MAX_COUNT}")
    return int(text)


def _drive_all(
    scenario: Scenario, plan: list[tuple[str, int, Path]], jobs: int | None
) -> list[_Outcome]:
    from joblib import Parallel, cpu_count, delayed

    jobs = min(jobs or cpu_count(), len(plan))
    outcomes: list[_Outcome] = []
    with (
        Parallel(jobs) as pool,
        tqdm(total=len(plan), unit='run', leave=False, disable=None) as bar,
    ):
        while batch := plan[len(outcomes) : len(outcomes) + jobs * RUNS_PER_JOB]:
            # A worker may be left from a call that had another working directory.
            outcomes += pool(delayed(_drive)(scenario, a, b, out.resolve()) for a, b, out in batch)
            bar.update(len(batch))
    return outcomes


def _drive(base: Scenario, name: str, seed: int, out: Path) -> _Outcome:
    """Drive one set with one seed, and leave its record in `out`."""
    warnings: list[str] = []
    try:
        scenario = build_scenario({**flatten_scenario(base), 'safety.set': name, 'seed': seed})
        if name not in _warmed_up:  # one lap, so that loading libraries is not timed as planning
            _warmed_up.add(name)
            with contextlib.suppress(DrmpcError):
                list(run_laps(replace(scenario, laps=1)))
        list(run_laps(scenario, out, warnings.append))
    except DrmpcError as error:
        return _Outcome(error, warnings)
    return _Outcome(None, warnings)


def _failures(trials: list[Trial]) -> list[str]:
    """Return one line for each set and cause."""
    seeds: dict[tuple[str, str], list[str]] = {}
    for trial in trials:
        if trial.run is None:
            seeds.setdefault((trial.set, trial.error), []).append(str(trial.seed))
    return [
        f'{name}, seed{"s" * (len(each) > 1)} {", ".join(each)}: {error}'
        for (name, error), each in seeds.items()
    ]
