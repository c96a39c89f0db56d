"""A module's settings and node choices, kept in the scene so that they are saved with it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import slicer

from pet_tfa.errors import InputError

NODE_CLASS = "vtkMRMLScriptedModuleNode"


def remove_node(node: slicer.vtkMRMLNode | None) -> None:
    """Take a node out of the scene, with the nodes that only store or display it."""
    if node is None or node.GetScene() is None:
        return
    count = node.GetNumberOfDisplayNodes() if node.IsA("vtkMRMLDisplayableNode") else 0
    helpers = [node.GetNthDisplayNode(number) for number in range(count)]
    renderings = [
        each for each in helpers if each and each.IsA("vtkMRMLVolumeRenderingDisplayNode")
    ]
    helpers += [each.GetVolumePropertyNode() for each in renderings]
    helpers += [node.GetStorageNode()] if node.IsA("vtkMRMLStorableNode") else []
    for each in (node, *helpers):
        if each and each.GetScene():
            slicer.mrmlScene.RemoveNode(each)


class Parameters:
    """``parameters[name]`` is a JSON value, and ``parameters.reference(role)`` a node or None."""

    format_version = 1

    def __init__(self, module_name: str, defaults: Mapping[str, Any]) -> None:
        self.module_name = module_name
        self.defaults = defaults

    @property
    def node(self) -> slicer.vtkMRMLScriptedModuleNode:
        """The module's singleton parameter node, made on first use."""
        scene = slicer.mrmlScene
        if (node := scene.GetSingletonNode(self.module_name, NODE_CLASS)) is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(self.module_name)
            node.SetName(self.module_name)
            node.SetAttribute("ModuleName", self.module_name)
            node = scene.AddNode(node)
        return node

    @property
    def nodes(self) -> list[slicer.vtkMRMLScriptedModuleNode]:
        """The nodes to watch for a change of any parameter."""
        return [self.node]

    def check_version(self) -> slicer.vtkMRMLScriptedModuleNode:
        """The parameter node, unless a newer release wrote it; then it is left as it is."""
        version = self.node.GetParameter("format_version") or "0"
        if not version.isdecimal() or int(version) > self.format_version:
            raise InputError(
                f"This scene holds {self.module_name} data in format {version}, and this release "
                f"reads up to format {self.format_version}. Update the extension, or close the "
                "scene."
            )
        return self.node

    def text(self, name: str) -> str:
        """A parameter as it is stored; empty if it is not set."""
        return self.check_version().GetParameter(name)

    def set_text(self, name: str, text: str) -> None:
        """Store a parameter as it is."""
        self._stamped().SetParameter(name, text)

    def __getitem__(self, name: str) -> Any:
        return json.loads(text) if (text := self.text(name)) else self.defaults[name]

    def __setitem__(self, name: str, value: Any) -> None:
        if name not in self.defaults:
            raise KeyError(name)
        self.set_text(name, json.dumps(value))

    def reference(self, role: str) -> Any:
        """The node in this role, or None."""
        return self.check_version().GetNodeReference(role)

    def set_reference(self, role: str, node: slicer.vtkMRMLNode | None) -> None:
        """Give a node this role, or with None clear it."""
        self._stamped().SetNodeReferenceID(role, node.GetID() if node else None)

    def own_node(self, role: str, class_name: str, name: str) -> Any:
        """The output node in this role, made if there is none. Names are never searched for."""
        if (node := self.reference(role)) is None:
            scene = slicer.mrmlScene
            node = scene.AddNewNodeByClass(class_name, scene.GenerateUniqueName(name))
            self.set_reference(role, node)
        return node

    def remove_own_node(self, role: str) -> None:
        """Take the output node in this role out of the scene, with its helper nodes."""
        if node := self.reference(role):
            self.set_reference(role, None)
            remove_node(node)

    def _stamped(self) -> slicer.vtkMRMLScriptedModuleNode:
        node = self.check_version()
        node.SetParameter("format_version", str(self.format_version))
        return node
