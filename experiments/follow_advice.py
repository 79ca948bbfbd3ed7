"""Does in the lab what a user would, for docs/accuracy.md: captures, follows the advice, and verifies it.

`run` draws the mixes of rivals.sh, asks for advice under each goal, and captures again after the commands.
`score` sums up what `blksim verify` says of one or more such folders.
"""

import argparse
import json
import re
import shlex
import shutil
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from score import FEWEST_READS, LAUNCHERS, spread

CAPTURED_DEPTH = 32
HERE = Path(__file__).parent

Json = dict[str, Any]


def blksim(arguments: argparse.Namespace, *words: object) -> Json | None:
    """Returns None for a refusal, such as that of a read goal where nothing reads."""
    command = [arguments.blksim, *map(str, words), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        print(done.stderr.strip())
        return None
    result: Json = json.loads(done.stdout)
    return result


def boot(arguments: argparse.Namespace, depth: int) -> None:
    """The lab's driver tells writeback throttling its depth only as it loads, so each depth has a boot."""
    for source in (arguments.lab / "guest.sh", HERE / "draw.sh", HERE / "programs.sh"):
        shutil.copy(source, arguments.folder)
    parameters = shlex.quote(arguments.parameters)
    prelude = f"draw={arguments.draw} mixes={arguments.mixes} depth={depth} parameters={parameters}\n"
    prelude += "window=1\n" * arguments.window
    (arguments.folder / "job.sh").write_text(prelude + (HERE / "rivals.sh").read_text())
    subprocess.run([arguments.lab / "boot", arguments.folder], check=True)


def in_the_lab(command: str) -> str:
    """Advice is asked for sda, so that it may set a depth, which the lab's drive takes as a parameter."""
    if found := re.fullmatch(r"grep -lsxF -e (\S+) .* ionice (.*) -p", command):
        return f"favoured={found[1]} priority='{found[2]}'"
    return "" if "queue_depth" in command else command.replace("/sda/", "/lab0/")


def goals(arguments: argparse.Namespace, capture: Path) -> dict[str, str]:
    """The third is the latency of the program that moves the least data, as when a database is slow."""
    replayed = blksim(arguments, "replay", capture) or {"programs": []}
    moved = {
        program["program"]: program["read_bytes"] + program["write_bytes"]
        for program in replayed["programs"]
        if program["requests"] >= FEWEST_READS
        and not program["kernel"]
        and program["program"] not in LAUNCHERS
    }
    lightest = {"lightest": min(moved, key=moved.__getitem__) + ":mean"} if len(moved) > 1 else {}
    return {"balanced": "balanced", "read-p99": "read-p99", **lightest}


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "mixes.txt").exists():
        boot(arguments, CAPTURED_DEPTH)
    (folder / "plans").mkdir()
    depths = set()
    for capture in sorted(folder.glob("mix*.base.bin")):
        mix, followed = capture.name.split(".")[0], dict[str, str]()
        for label, goal in goals(arguments, capture).items():
            results = folder / f"{mix}.{label}.advice"
            advice = blksim(arguments, "advise", capture, "--goal", goal, "--target", "sda", "-o", results)
            if not advice or not advice["change"]:
                continue
            plan = "".join(in_the_lab(command) + "\n" for command in advice["commands"])
            depth = advice["recommended"]["queue_depth"]
            if depth == advice["baseline"]["queue_depth"]:
                depth = CAPTURED_DEPTH
            first = followed.setdefault(f"{depth} {plan}", label)
            (results / "after.bin").symlink_to(f"../{mix}.{first}.bin")
            (folder / "plans" / f"{mix}.{first}.{depth}").write_text(plan)
            depths.add(depth)
    for depth in sorted(depths):
        boot(arguments, depth)


def outcomes(arguments: argparse.Namespace) -> Iterator[tuple[Path, Json, list[Json]]]:
    """Yields each answer, with its claims if it advised a change whose quoted gain can be checked."""
    for results in sorted(path for folder in arguments.folders for path in folder.glob("*.advice")):
        advice, report = json.loads((results / "advice.json").read_text()), None
        if advice["change"]:
            report = blksim(arguments, "verify", results, results / "after.bin")
        claims = report["claims"] if report else []
        quoted = bool(claims) and claims[0]["metric"] == advice["gains"][0]["metric"]
        yield results, advice, claims if quoted else []


def share_delivered(claim: Json) -> float:
    """Compares the real gain with the middle of the prediction, both as shares of the first capture."""
    return float(claim["change"] / (claim["predicted"] / claim["before"] - 1))


def summarise(title: str, followed: list[list[Json]]) -> None:
    quoted = [claims[0] for claims in followed]
    print(f"{title}: {len(quoted)} changes")
    gained, halved = (sum(share_delivered(claim) > least for claim in quoted) for least in (0, 0.5))
    print(f"  the quoted figure improved in {gained}, and by over half of the prediction in {halved}")
    ratios = [claim["predicted"] / claim["happened"] for claim in quoted]
    print("  its error:", spread(max(ratio, 1 / ratio) - 1 for ratio in ratios))
    print(f"  its real change: {statistics.median(claim['change'] for claim in quoted):+.0%} at the median")
    others = [claim for claims in followed for claim in claims[1:]]
    kinds = {
        "quoted gains": quoted,
        "other gains": [claim for claim in others if not claim["cost"]],
        "costs": [claim for claim in others if claim["cost"]],
    }
    for kind, claims in kinds.items():
        within = sum(claim["in_range"] for claim in claims)
        worse = sum(claim["change"] > claim["change_high"] for claim in claims)
        print(f"  {kind}: {len(claims)}, of which {within} are in their range and {worse} worse")


def score(arguments: argparse.Namespace) -> None:
    answers = list(outcomes(arguments))
    for results, advice, claims in answers:
        if advice["change"] and not (claims and claims[0]["in_range"]):
            happened = f"{claims[0]['change']:+.0%}" if claims else "not verified"
            print(f"{results}: {advice['trust']}. {advice['headline']} Really: {happened}")
    kept = sum(not advice["change"] and advice["recommended"] is not None for _, advice, _ in answers)
    withheld = sum(advice["recommended"] is None for _, advice, _ in answers)
    print(f"{len(answers)} answers, of which {kept} change nothing and {withheld} give no advice")
    for trust in ("sound", "doubtful"):
        if followed := [claims for _, advice, claims in answers if claims and advice["trust"] == trust]:
            summarise(trust, followed)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--blksim", default="bin/blksim")
    steps = parser.add_subparsers(required=True)
    running = steps.add_parser("run")
    running.add_argument("lab", type=Path, help="the folder that has the lab's boot and guest.sh")
    running.add_argument("folder", type=Path)
    running.add_argument("--draw", type=int, required=True, help="the seed for the mixes")
    running.add_argument("--mixes", type=int, default=24)
    running.add_argument("--parameters", default="", help="the drive's, such as write_cache=0")
    running.add_argument("--window", action="store_true", help="capture programs that keep running")
    running.set_defaults(step=run)
    scoring = steps.add_parser("score")
    scoring.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    scoring.set_defaults(step=score)
    arguments = parser.parse_args()
    arguments.step(arguments)


if __name__ == "__main__":
    main()
