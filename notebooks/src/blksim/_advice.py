"""Ask blksim what to change."""

import os
from typing import Any

import pandas as pd

from blksim import _command
from blksim._drawing import printable


def advise(capture: str | os.PathLike[str], /, **flags: object) -> "Advice":
    """Run `blksim advise` on a capture. Keywords are its flags, as for `run`: `goal="postgres:read-p99"`.

    With `output=FOLDER` it also writes the report, and the tables that `load` opens.
    """
    answer, messages = _command.ask("advise", [capture], flags)
    _command.warn(messages)
    return Advice(answer)


class Advice:
    """The answer of `blksim advise`. Printing it gives the summary.

    Attributes:
        answer: All that the command prints under --json.
        diagnosis: What limits the workload, in a sentence.
        headline: The recommendation, in a sentence.
        change: False where the advice is to change nothing.
        baseline: The captured machine's settings, or None if the capture supports no answer.
        recommended: The settings to use, or None likewise. Both have the `run_id` of their run.
        trust: "sound", "doubtful" or "unsound".
        reasons: Why the trust is what it is.
        remedies: What would raise it.
        commands: The shell commands that make the change.
        undo: Those that reverse it.
    """

    def __init__(self, answer: dict[str, Any]) -> None:
        self.answer = answer
        self.diagnosis: str = answer["diagnosis"]["text"]
        self.headline: str = answer["headline"]
        self.change: bool = answer["change"]
        self.baseline: dict[str, Any] | None = answer["baseline"]
        self.recommended: dict[str, Any] | None = answer["recommended"]
        self.trust: str = answer["trust"]
        self.reasons: list[str] = self._list("trust_reasons")
        self.remedies: list[str] = self._list("trust_remedies")
        self.commands: list[str] = self._list("commands")
        self.undo: list[str] = self._list("undo_commands")

    def _list(self, key: str) -> list[Any]:
        return self.answer.get(key) or []

    @property
    def effects(self) -> pd.DataFrame:
        """The gains and costs, by metric: as `captured`, replayed (`before`) and predicted (`after`).

        `change_low` and `change_high` bound the change, as a share, over what the capture leaves open.
        """
        rows = [effect | {"kind": kind} for kind in ("gain", "cost") for effect in self._list(kind + "s")]
        columns = ["metric", "kind", "captured", "before", "after", "change_low", "change_high", "text"]
        return pd.DataFrame(rows, columns=columns).set_index("metric")

    @property
    def machine(self) -> pd.DataFrame:
        """The captured machine's settings, by name, and whether each was seen, is a bound or is assumed."""
        return pd.DataFrame(self._list("machine"), columns=["name", "value", "basis", "why"]).set_index(
            "name"
        )

    def __repr__(self) -> str:
        lines = [self.diagnosis, "", self.headline]
        lines += [f"  {effect['text']}" for effect in self._list("gains") + self._list("costs")]
        lines += ["", f"Trust: {self.trust}", *(f"  {line}" for line in self.reasons + self.remedies)]
        return "\n".join(map(printable, lines))
