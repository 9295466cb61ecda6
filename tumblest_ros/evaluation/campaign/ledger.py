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


class Ledger:
    def __init__(self, folder: OutputFolder, plan: Plan) -> None:
        """Raises InputError where the folder holds the runs of another plan."""
        self._folder, self._plan = folder, plan
        # By seed, as text.
        self.rows: dict[int, dict[str, str]] = {}
        if (runs := folder.path / "runs.csv").exists():
            try:
                earlier = Plan.model_validate(json.loads((folder.path / "campaign.json").read_text())["plan"])
                self.rows = {int(row["seed"]): row for row in csv.DictReader(io.StringIO(runs.read_text()))}
            except (OSError, ValueError, KeyError, TypeError) as error:
                raise InputError(f"the campaign in {folder.path} is damaged; choose another --out") from error
            if earlier != plan:
                raise InputError(f"{folder.path} holds a campaign with other settings; choose another --out")
        folder.keep(["runs.csv"])
        folder.write_json("campaign.json", {"format": 1, "plan": plan.model_dump(mode="json", exclude_none=True)})
        folder.write_settings(plan.settings)

    def add(self, row: Row) -> None:
        self.rows[row["seed"]] = {column: _cell(row.get(column)) for column in COLUMNS}
        text = io.StringIO()
        writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows[seed] for seed in sorted(self.rows))
        self._folder.write_bytes("runs.csv", text.getvalue().encode())


def _cell(value: Any) -> str:
    """A failure's text starts with the error's type, so no cell can start a spreadsheet's formula."""
    if value is None or isinstance(value, str | int):
        return "" if value is None else str(int(value) if isinstance(value, bool) else value)
    return f"{float(value):.6g}" if math.isfinite(value) else ""
