"""What both panels do: keep widgets and settings equal, run one job at a time, report errors."""

from __future__ import annotations

import inspect
import itertools
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import qt
import slicer
import vtk

from pet_tfa.errors import InputError
from TFASegmentationLib.gui import form
from TFASegmentationLib.gui.install import ensure_packages, is_installing
from TFASegmentationLib.process.jobs import POLL_INTERVAL_S, Job
from TFASegmentationLib.scene.parameters import Parameters


class Panel(slicer.util.VTKObservationMixin):
    """A .ui file in which each setting's widget, and each role's node selector, bears its name.

    The parameter node is the only state: widgets write to it, and ``refresh`` shows it.
    """

    def __init__(self, ui_file: Path, parameters: Parameters, roles: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.widget = slicer.util.loadUI(str(ui_file))
        self.ui = slicer.util.childWidgetVariables(self.widget)
        self.parameters = parameters
        self._roles = roles
        self._job: Job[str] | None = None
        self._waiting: deque[Callable[[], object]] = deque()
        self._watched: dict[Callable, dict[tuple[Any, int], int]] = {}
        self._refreshing = self._removing_node = False
        self._timer = qt.QTimer(self.widget)
        self._timer.interval = round(1000 * POLL_INTERVAL_S)
        self._timer.connect("timeout()", self._step)
        self._refresh_timer = qt.QTimer(self.widget)
        self._refresh_timer.setSingleShot(True)
        self._refresh_timer.connect("timeout()", self.refresh)

        for role in roles:
            selector = getattr(self.ui, role)
            selector.setMRMLScene(slicer.mrmlScene)
            self.on(selector, "currentNodeChanged(vtkMRMLNode*)", partial(self.store_node, role))
        for name in parameters.defaults:
            widget = getattr(self.ui, name)
            self.on(widget, form.change_signal(widget), partial(self._store_setting, name))
        self.on(self.ui.cancel_button, "clicked()", self.cancel)
        self.say("")

        scene = slicer.mrmlScene
        self.addObserver(scene, scene.StartCloseEvent, self._on_scene_closing)
        for event in (scene.EndCloseEvent, scene.EndBatchProcessEvent):
            self.addObserver(scene, event, self.refresh)
        if roles:
            self.addObserver(scene, scene.NodeAboutToBeRemovedEvent, self._on_removing, priority=99)
            self.addObserver(scene, scene.NodeRemovedEvent, self._on_removed, priority=-99)

    def enter(self) -> None:
        """Slicer has switched to this module."""
        self.refresh()

    def cleanup(self) -> None:
        """Slicer is closing, or reloading the module."""
        self._waiting.clear()
        self.cancel()
        self._refresh_timer.stop()
        self.removeObservers()
        for method in self._watched:
            self.watch([], [], method)
        for role in self._roles:
            getattr(self.ui, role).blockSignals(True)

    def on(self, widget: qt.QObject, signal: str, action: Callable[[], object]) -> None:
        """Do something, with errors reported, when the user (not ``refresh``) causes a signal."""

        def slot() -> None:
            is_echo = self._refreshing or self._removing_node
            if not is_echo and not slicer.mrmlScene.IsBatchProcessing():
                with self.reporting_errors():
                    action()

        widget.connect(signal, slot)

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Bad input gets its message. Anything else is a fault of ours, and is raised again."""
        try:
            yield
        except InputError as error:
            self.say(str(error))
            self.refresh()
            slicer.util.errorDisplay(str(error))
        except Exception as error:
            self.say(f"Failed: {error}")
            slicer.util.errorDisplay(f"Failed: {error}", detailedText=traceback.format_exc())
            raise

    def say(self, text: str) -> None:
        """Show one line of status."""
        form.show_text(self.ui.status_label, text)

    def refresh(self, *_event: object) -> None:
        """Show what the scene holds."""
        if self._refreshing or self._removing_node or slicer.mrmlScene.IsBatchProcessing():
            return
        self._refreshing = True
        try:
            self.ui.progress_bar.visible = self.ui.cancel_button.visible = self.busy
            self.widget.enabled = True
            self.show_state()
            self.watch(self.parameters.nodes, [vtk.vtkCommand.ModifiedEvent], self._on_modified)
            for role in self._roles:
                getattr(self.ui, role).setCurrentNode(self.parameters.reference(role))
            for name in self.parameters.defaults:
                form.show_value(getattr(self.ui, name), self.parameters[name])
        except InputError as error:
            self.say(str(error))
            self.widget.enabled = False
        finally:
            self._refreshing = False

    def refresh_soon(self, *_event: object) -> None:
        """Refresh once the present event has been handled."""
        self._refresh_timer.start(0)

    def watch(self, nodes: Iterable[Any], events: Iterable[int], method: Callable) -> None:
        """Have a method follow these nodes, and no others. None among them is passed over.

        Slicer's mixin would hold on to each node that it has ever observed, with its voxels.
        """
        wanted = set(itertools.product(filter(None, nodes), events))
        tags = self._watched.setdefault(method, {})
        for node, event in tags.keys() - wanted:
            node.RemoveObserver(tags.pop((node, event)))
        for node, event in wanted - tags.keys():
            tags[node, event] = node.AddObserver(event, method)

    def show_state(self) -> None:
        """Fill the combo boxes, show results, and enable what can be used now."""
        raise NotImplementedError

    def _store_setting(self, name: str) -> None:
        self.parameters[name] = form.value_of(getattr(self.ui, name))

    def store_node(self, role: str) -> None:
        """Keep the node that the user has chosen for a role."""
        self.parameters.set_reference(role, getattr(self.ui, role).currentNode())

    @property
    def busy(self) -> bool:
        """Whether a job is running."""
        return self._job is not None

    def get_packages(self) -> bool:
        """Ask for the packages that a job needs. Returns whether they are there."""
        return ensure_packages(with_torch=True)

    def start(self, job: Job[str]) -> None:
        """Run a job from the event loop. What it returns is shown as the status."""
        if self.busy or is_installing():
            return
        if not self.get_packages():
            self.say("Nothing was run: the packages that it needs are not installed.")
            return
        self._job = job
        self.refresh()
        self._timer.start()
        self._step()

    def when_idle(self, action: Callable[[], object]) -> None:
        """Do what the user has asked for: now, or in its turn once the running job has ended."""
        self._waiting.append(action)
        self._catch_up()

    def _catch_up(self) -> None:
        while self._waiting and not self.busy:
            with self.reporting_errors():
                self._waiting.popleft()()

    def cancel(self) -> None:
        """Stop the running job, if there is one."""
        if self._job:
            self._end_job()
            self.say("Cancelled.")
            self._catch_up()

    def _step(self) -> None:
        # Slicer may run the event loop from within a step, and while it loads a scene.
        job = self._job
        if job is None or inspect.getgeneratorstate(job) == inspect.GEN_RUNNING:
            return
        if slicer.mrmlScene.IsBatchProcessing():
            return
        with self.reporting_errors():
            try:
                done, message = next(job)
                self.ui.progress_bar.value = round(100 * done)
            except StopIteration as stop:
                message = stop.value
                self._end_job()
            except Exception:
                self._end_job()
                raise
            self.say(message)
        self._catch_up()

    def _end_job(self) -> None:
        job, self._job = self._job, None
        self._timer.stop()
        if job:
            job.close()
        self.refresh()

    def _on_modified(self, *_event: object) -> None:
        self.refresh()

    def _on_removing(self, *_event: object) -> None:
        """A selector that loses its node picks another, which may be another patient's."""
        self._removing_node = True

    def _on_removed(self, *_event: object) -> None:
        self._removing_node = False
        shown = ((role, getattr(self.ui, role).currentNode()) for role in self._roles)
        if not slicer.mrmlScene.IsBatchProcessing():
            with suppress(InputError):
                if any(node is not self.parameters.reference(role) for role, node in shown):
                    self.refresh()

    def _on_scene_closing(self, *_event: object) -> None:
        self._waiting.clear()
        self.cancel()
        self.say("")
