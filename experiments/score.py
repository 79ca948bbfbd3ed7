"""Scores blksim's what-ifs against a folder of lab runs, for docs/accuracy.md.

The runs are named WORKLOAD.SETTING.bin, .bin.gz, .tar or .tar.zst, as the scripts beside this file make them.
Each run of a --from setting predicts its workload's runs of the --to settings, with --as-captured.
A change of drive takes its profile from the run named probe.flash or probe.disk.
"""

import argparse
import csv
import json
import statistics
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

# These also write on timers, which a faster run may end before.
KERNEL_THREADS = ("kworker", "jbd2", "xfsaild", "ext4lazyinit", "btrfs-", "md0_", "khugepaged")
# So does this one, which runs beside a workload until that ends.
UNSCORED = (*KERNEL_THREADS, "daemon")
# A process has one of these names only until it runs its program.
LAUNCHERS = ("exe", "xargs", "sh")
FEWEST_READS = 80
ELAPSED = ""
# Before a program's name, this stands for the time that it takes for each request.
PACE = "pace of "


class Setting(NamedTuple):
    scheduler: str = "mq-deadline"
    depth: int = 32
    drive: str = "disk"
    flags: tuple[str, ...] = ()


SETTINGS = {
    **{name: Setting() for name in ("base", "recorded")},
    **{name: Setting(name) for name in ("mq-deadline", "none", "kyber", "bfq")},
    "switched": Setting("bfq", flags=("--set", "window=switched")),
    "used": Setting("bfq"),
    "depth1": Setting(depth=1),
    "depth4": Setting(depth=4),
    "flash": Setting(drive="flash"),
    "weighted": Setting(
        "bfq", flags=("--cgroup", "/system.slice/backup.service=10", "--cgroup", "/machine.slice=10")
    ),
}


class Run(NamedTuple):
    workload: str
    setting: str
    path: Path


# Nanoseconds, by the program whose mean read latency it is, or ELAPSED, or PACE and a program.
Figures = dict[str, float]


@dataclass
class Outcome:
    name: str
    trust: str
    predicted: Figures
    real: Figures

    def errors(self) -> Figures:
        """Half and double are equally wrong."""
        ratios = {key: self.predicted[key] / real for key, real in self.real.items() if key in self.predicted}
        return {key: max(ratio, 1 / ratio) - 1 for key, ratio in ratios.items()}

    def worst(self) -> float:
        return max(self.errors().values())


def is_scored_reader(process: str) -> bool:
    return process not in ("", *LAUNCHERS) and not process.startswith(UNSCORED)


def figures(table: Path, endless: bool = False) -> Figures:
    starts, ends, reads = [], [], defaultdict(list)
    completions = defaultdict(list)
    with table.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["op"] != "flush" and row["completed_ns"]]
    # Under a loop device, the kernel's threads make every request.
    for row in [row for row in rows if not row["process"].startswith(UNSCORED)] or rows:
        starts.append(int(row["queued_ns"]))
        ends.append(int(row["completed_ns"]))
        completions[row["process"]].append(ends[-1])
        if row["op"] == "read" and is_scored_reader(row["process"]):
            reads[row["process"]].append(ends[-1] - starts[-1])
    means = {name: statistics.fmean(times) for name, times in reads.items() if len(times) >= FEWEST_READS}
    if endless:
        busy = {name: times for name, times in completions.items() if len(times) >= FEWEST_READS}
        return {
            **{PACE + name: (max(times) - min(starts)) / len(times) for name, times in busy.items()},
            **means,
        }
    return {ELAPSED: max(ends) - min(starts), **means}


@dataclass
class Scorer:
    blksim: str
    scratch: Path
    endless: bool

    def run(self, *arguments: object) -> str:
        command = [self.blksim, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"{' '.join(command)}: {done.stderr.strip()}")
        return done.stdout

    def calibrate(self, probe: Run) -> None:
        self.run("calibrate", probe.path, "--capacity", "8g", "-o", self.scratch / f"{probe.setting}.toml")

    def flags(self, before: Setting, after: Setting) -> list[object]:
        flags: list[object] = ["--as-captured", "--scheduler", after.scheduler]
        if after.depth != before.depth:
            flags += ["--queue-depth", after.depth]
        if after.drive != before.drive:
            flags += ["--disk", self.scratch / f"{after.drive}.toml"]
        return flags if after.flags == before.flags else [*flags, *after.flags]

    def predict(self, pair: tuple[Run, Run]) -> Outcome:
        source, target = pair
        flags = self.flags(SETTINGS[source.setting], SETTINGS[target.setting])
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            out, real = Path(folder, "out"), Path(folder, "real.csv")
            summary = json.loads(
                self.run("replay", source.path, *flags, "--json", "--format", "csv", "-o", out)
            )
            self.run("convert", target.path, "-o", real)
            (requests,) = out.glob("requests/*/*.csv")
            name = f"{source.workload}/{target.setting} from {source.setting}"
            return Outcome(
                name, summary["trust"], figures(requests, self.endless), figures(real, self.endless)
            )


def find_runs(folder: Path) -> list[Run]:
    paths = sorted(
        path for suffix in ("bin", "bin.gz", "tar", "tar.zst") for path in folder.glob(f"*.*.{suffix}")
    )
    return [Run(path.name.split(".")[0], path.name.split(".")[1], path) for path in paths]


def spread(errors: Iterable[float]) -> str:
    listed = list(errors)
    return f"{statistics.median(listed):.1%} at the median, {max(listed):.0%} at worst" if listed else "none"


def is_latency(key: str) -> bool:
    return key != ELAPSED and not key.startswith(PACE)


def summarise(outcomes: list[Outcome]) -> None:
    errors = [outcome.errors() for outcome in outcomes]
    latencies = [[error for key, error in each.items() if is_latency(key)] for each in errors]
    print(f"{len(outcomes)} what-ifs")
    times = [error for each in errors for key, error in each.items() if not is_latency(key)]
    print("elapsed time, or each program's pace:", spread(times))
    print("read latency:", spread(error for each in latencies for error in each))
    print(
        "read latency of the program that is furthest out:", spread(max(each) for each in latencies if each)
    )
    for trust in ("sound", "doubtful", "unsound"):
        if worst := [outcome.worst() for outcome in outcomes if outcome.trust == trust]:
            near = sum(error <= 0.15 for error in worst)
            far, further = (sum(error > limit for error in worst) for limit in (0.3, 0.6))
            counts = f"{near} are within 15%, {far} over 30% out and {further} over 60%"
            print(f"{trust}: {len(worst)}, of which {counts}; the worst is {max(worst):.0%}")


def score(folder: Path, arguments: argparse.Namespace) -> list[Outcome]:
    runs = find_runs(folder)
    pairs = [
        (source, target)
        for source in runs
        for target in runs
        if source.workload == target.workload != "probe"
        and source.setting in arguments.sources
        and (
            source == target
            if arguments.targets is None
            else source != target and target.setting in arguments.targets
        )
    ]
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        scorer = Scorer(arguments.blksim, Path(scratch), arguments.endless)
        list(pool.map(scorer.calibrate, [run for run in runs if run.workload == "probe"]))
        outcomes = list(pool.map(scorer.predict, pairs))
    for outcome in outcomes:
        outcome.name = f"{folder.name}/{outcome.name}"
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--blksim", default="bin/blksim")
    parser.add_argument("--from", dest="sources", nargs="+", choices=SETTINGS, required=True)
    parser.add_argument(
        "--to", dest="targets", nargs="+", choices=SETTINGS, help="default: replay each as it was"
    )
    parser.add_argument(
        "--endless", action="store_true", help="score each program's pace, not the elapsed time"
    )
    parser.add_argument("--json", type=Path, help="write each what-if's figures to this file")
    arguments = parser.parse_args()
    outcomes = [outcome for folder in arguments.folders for outcome in score(folder, arguments)]
    if not outcomes:
        parser.error("the folders have no runs of those settings")
    if arguments.json:
        arguments.json.write_text(json.dumps([asdict(outcome) for outcome in outcomes], indent=1))
    summarise(outcomes)


if __name__ == "__main__":
    main()
