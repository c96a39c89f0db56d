"""What the views show of a scan."""

from __future__ import annotations

import numpy as np

from TFASegmentationLib.control.workspace import Workspace
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.records import summary
from TFASegmentationLib.scene import space, volumes
from TFASegmentationLib.scene.chosen.chosen_scan import MODULE_DEFAULTS
from TFASegmentationLib.scene.drawn import layers, layout
from TFASegmentationLib.scene.drawn.results import Results

_BRIGHT_PERCENTILE = 99.9


def jump_to(results: Results, lesion_id: int) -> None:
    """Centre the slice views on a lesion."""
    scan, record = results.scan, results.estimated()
    figures = record.figures_by_id[record.estimate.lesion(lesion_id).id]
    shown = scan.reference("map") or scan.volume
    space.jump_views(space.lps_to_world(shown, [figures[f"{axis}_mm"] for axis in "xyz"]))


def jump_to_first(results: Results) -> None:
    """Centre them on the first ticked lesion, or else the first that is listed."""
    if (record := results.record) and record.estimate.lesions:
        jump_to(results, (record.estimate.included or summary.as_listed(record))[0].id)


def show_estimate(workspace: Workspace, results: Results) -> None:
    """Show a new estimate as the toggles say, unless another scan has been chosen meanwhile."""
    parameters = workspace.parameters
    if results.scan.volume is not parameters.scan.volume:
        layers.show_only(parameters.scan)
        return
    if parameters["show_map"]:
        layers.show_map(results.scan, True)
    if not parameters["show_isocontours"]:
        layers.show_isocontours(results.scan, False)
    jump_to_first(results)


def show_layout(workspace: Workspace) -> Job[None]:
    """Arrange three fused planes and a MIP, on the first lesion."""
    results, parameters = workspace.chosen(), workspace.parameters
    scan, top = results.scan, (yield from window_top(workspace, results))
    if not layout.is_shown():
        parameters["show_isocontours"] = False
        layers.show_isocontours(scan, False)
    layers.show_map(scan, False)
    layout.show(scan, top)
    layers.show_map(scan, parameters["show_map"])
    jump_to_first(results)


def window_top(workspace: Workspace, results: Results) -> Job[float]:
    """In the node's units. Without SUV, the default window ends at the brightest thousandth."""
    volume, suv = volumes.read_volume(results.scan.volume), workspace.parameters["suv_window"]
    if (record := results.record) and record.is_of(volume):
        suv_per_unit = record.calibration.typical_slope if record.estimate.scan.is_suv else None
    else:
        suv_per_unit = yield from workspace.worker.ask(
            "load_scan", volume.arrays, volume=volume.to_json(), options=results.scan.suv_options
        )
    if suv_per_unit:
        return suv / suv_per_unit
    bright = np.nanpercentile(volume.values[::2, ::2, ::2], _BRIGHT_PERCENTILE)
    return float(bright * suv / MODULE_DEFAULTS["suv_window"]) or 1.0
