"""An inspection from the recording to the report, as the command and the Python function both run it."""

from collections.abc import Callable
from pathlib import Path

from tumblest_ros.errors import InputError
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.report.inspection import failure_report, inspection_report
from tumblest_ros.offline.results import Results, ResultsFolder
from tumblest_ros.sim.truth import stored_truth


def inspect_and_report(
    bag: Path, inspection: Inspection, folder: ResultsFolder, on_scan: Callable[[], object] = lambda: None
) -> Results:
    try:
        results = folder.inspect(inspection, on_scan)
        # A simulated bag has its truth beside it, which the report alone sees.
        truth = stored_truth(bag, inspection.live_trajectory(results.smoothed).times)
        folder.write_bytes("report.html", inspection_report(str(bag), results, truth))
    except BaseException as cause:
        folder.mark_partial()
        if isinstance(cause, InputError):
            folder.write_bytes("report.html", failure_report(str(bag), inspection, cause))
        raise
    return results
