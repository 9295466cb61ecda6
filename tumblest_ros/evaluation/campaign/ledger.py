"""A campaign's rows on disk, so that an interrupted one resumes."""

import csv
import io
import json
import math
from typing import Any

from tumblest_ros.errors import InputError
from tumblest_ros.evaluation.campaign.trial import COLUMNS, Plan, Row
from tumblest_ros.io.output import OutputFolder

FILES = ("runs.csv", "campaign.json", "params.yaml", "report.html")
_FORMAT = 2
# Format 1 knew neither flaws nor a choice of sensor.
_FORMAT_1_DISPERSION = {"flaws": 0.0, "sensors": ()}


class Ledger:
    def __init__(self, folder: OutputFolder, plan: Plan) -> None:
        """Raises InputError where the folder holds the runs of another plan. New runs follow `self.plan`."""
        self._folder, self.plan = folder, plan
        stored = {"format": _FORMAT, "plan": plan.model_dump(mode="json", exclude_none=True)}
        # By seed, as text.
        self.rows: dict[int, dict[str, str]] = {}
        if (runs := folder.path / "runs.csv").exists():
            try:
                stored = json.loads((folder.path / "campaign.json").read_text())
                earlier = Plan.model_validate(stored["plan"])
                if stored["format"] == 1:
                    earlier, self.plan = _as_format_1(earlier), _as_format_1(plan)
                self.rows = {int(row["seed"]): row for row in csv.DictReader(io.StringIO(runs.read_text()))}
            except (OSError, ValueError, KeyError, TypeError) as error:
                raise InputError(f"the campaign in {folder.path} is damaged; choose another --out") from error
            if earlier != self.plan:
                raise InputError(f"{folder.path} holds a campaign with other settings; choose another --out")
        folder.keep(["runs.csv"])
        folder.write_json("campaign.json", stored)
        folder.write_settings(plan.settings)

    def has_settled(self, seed: int) -> bool:
        """A run that lost its workers is due again, since the machines may have been at fault."""
        return seed in self.rows and not (self.rows[seed].get("failure") or "").startswith("KilledWorker")

    def add(self, row: Row) -> None:
        self.rows[row["seed"]] = {column: _cell(row.get(column)) for column in COLUMNS}
        text = io.StringIO()
        writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows[seed] for seed in sorted(self.rows))
        self._folder.write_bytes("runs.csv", text.getvalue().encode())


def _as_format_1(plan: Plan) -> Plan:
    """What the dispersion leaves unsaid is as it was then."""
    unsaid = {key: value for key, value in _FORMAT_1_DISPERSION.items() if key not in plan.dispersion.model_fields_set}
    return plan.model_copy(update={"dispersion": plan.dispersion.model_copy(update=unsaid)})


def _cell(value: Any) -> str:
    """A failure's text starts with the error's type, so no cell can start a spreadsheet's formula."""
    if value is None or isinstance(value, str | int):
        return "" if value is None else str(int(value) if isinstance(value, bool) else value)
    return f"{float(value):.6g}" if math.isfinite(value) else ""
