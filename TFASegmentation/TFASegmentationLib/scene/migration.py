"""From format 1, which held one estimate in the module's node, to a node for each scan."""

from __future__ import annotations

import json

import slicer

from TFASegmentationLib.records.record import Record
from TFASegmentationLib.scene import volumes
from TFASegmentationLib.scene.drawn import layers
from TFASegmentationLib.scene.drawn.outlines import Outlines
from TFASegmentationLib.scene.scan_state import FORMAT_VERSION, SUV_OPTIONS, ScanState

_INPUT_ROLES = ("points", "box", "reader")
_OUTPUT_NAMES = {
    "map": "TFA fraction",
    "contours": "TFA contours",
    "lesion_table": "TFA lesions",
    "reader_contour": "TFA reader contour",
    "score_table": "TFA scores",
}


def upgrade(module: slicer.vtkMRMLScriptedModuleNode) -> None:
    """Results and prompts go to the scan that was estimated, even if another is chosen."""
    with slicer.util.NodeModify(module):
        module.SetParameter("format_version", str(FORMAT_VERSION))
        chosen, text = ScanState(module.GetNodeReference("volume")), module.GetParameter("record")
        estimated = module.GetNodeReference("estimated_volume")
        owner = ScanState(estimated) if text and estimated is not chosen.volume else chosen
        for role in (*_INPUT_ROLES, *_OUTPUT_NAMES):
            if node := module.GetNodeReference(role):
                owner.set_reference(role, node)
        if text:
            record = _record(json.loads(text), json.loads(module.GetParameter("model") or "null"))
            _adopt(owner, record)
        for name, state in (("reader_segment", owner), *((name, chosen) for name in SUV_OPTIONS)):
            if value := module.GetParameter(name):
                state.set_text(name, value)

        for name in ("record", "reader_segment", *SUV_OPTIONS):
            module.UnsetParameter(name)
        for role in ("estimated_volume", *_INPUT_ROLES, *_OUTPUT_NAMES):
            module.RemoveNodeReferenceIDs(role)
        module.SetNodeReferenceID("scan", chosen.node.GetID() if chosen.exists else None)
        if owner.volume and layers.shows(owner.reference("map")):
            module.SetNodeReferenceID("volume", owner.volume.GetID())  # The views are on it.
            module.SetNodeReferenceID("scan", owner.node.GetID())
            module.SetParameter("show_map", "true")
        elif owner.volume and chosen.volume:
            layers.show_only(chosen)


def _adopt(state: ScanState, record: Record) -> None:
    state.set_text("record", json.dumps(record.to_json()))
    for name, value in record.suv_options.items():
        state[name] = value
    for role, name in _OUTPUT_NAMES.items():
        if node := state.reference(role):
            transform = node.GetTransformNodeID() if node.IsA("vtkMRMLTransformableNode") else None
            state.take_over(node, name if node.GetName().startswith(name) else node.GetName())
            if transform:
                node.SetAndObserveTransformNodeID(transform)
    display = fraction.GetDisplayNode() if (fraction := state.reference("map")) else None
    if display and display.GetColorNodeID() == "vtkMRMLColorTableNodeReverseRainbow":
        display.SetAndObserveColorNodeID(volumes.fraction_colours().GetID())
    Outlines(state).take_as_drawn()


def _record(content: dict, chosen_model: str | None) -> Record:
    name = content["model"].get("name")
    model = name if name in ("default", "sarcoma") else chosen_model or "default"
    return Record.from_json(content | {"chosen_model": model})
