"""The left button on the MIP: a drag turns the body, and a click means the hottest place under it.

Slicer's own picking stops at the first voxel that is drawn, which is the skin.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import vtk

from TFASegmentationLib.gui.views import widgets
from TFASegmentationLib.scene.chosen import markups
from TFASegmentationLib.scene.drawn import mip

_STILL_PX = 4
_DEGREES_PER_PX = 0.6
_BEFORE_SLICER = 100.0


class MipMouse:
    """``on_click`` is given a point of the world on the ray, and the ray's direction."""

    def __init__(self, on_click: Callable[[np.ndarray, np.ndarray], None]) -> None:
        self._on_click = on_click
        self._view: Any = None
        self._interactor: Any = None
        self._tags: dict[int, int] = {}
        self._pressed_at: tuple[int, int] | None = None
        self._has_turned = False

    def attach(self, view: Any) -> None:
        """Listen to this view, or with None to none."""
        interactor = view.interactor() if view else None
        if interactor is self._interactor:
            return
        for tag in self._tags.values():
            self._interactor.RemoveObserver(tag)
        self._view, self._interactor, self._tags = view, interactor, {}
        events = vtk.vtkCommand
        handlers = {
            events.LeftButtonPressEvent: self._press,
            events.MouseMoveEvent: self._move,
            events.LeftButtonReleaseEvent: self._release,
            events.RightButtonPressEvent: lambda: markups.placing() is not None,
            events.RightButtonReleaseEvent: self._stop_placing,
        }
        for event, handler in handlers.items() if interactor else ():
            relay = partial(self._relay, event, handler)
            self._tags[event] = self._interactor.AddObserver(event, relay, _BEFORE_SLICER)

    def _relay(self, event: int, handler: Callable[[], bool], *_event: object) -> None:
        command = self._interactor.GetCommand(self._tags[event])
        command.SetAbortFlag(handler())

    def _press(self) -> bool:
        if self._interactor.GetShiftKey() or self._interactor.GetControlKey():
            return False
        self._pressed_at, self._has_turned = self._interactor.GetEventPosition(), False
        return True

    def _move(self) -> bool:
        """While points are placed, Slicer would show one on the skin, and render for each move."""
        if self._pressed_at is None:
            return markups.placing() is not None and not self._interactor.GetShiftKey()
        position = self._interactor.GetEventPosition()
        if self._has_turned or np.hypot(*np.subtract(position, self._pressed_at)) > _STILL_PX:
            mip.turn(_DEGREES_PER_PX * (self._pressed_at[0] - position[0]))
            self._pressed_at, self._has_turned = position, True
        return True

    def _release(self) -> bool:
        position, self._pressed_at = self._pressed_at, None
        if position and not self._has_turned:
            to_world = np.linalg.inv(widgets.to_view(self._view))
            self._on_click((to_world @ [*position, 0, 1])[:3], to_world[:3, 2])
        return position is not None

    @staticmethod
    def _stop_placing() -> bool:
        is_placing = markups.placing() is not None
        markups.stop_placing()
        return is_placing
