"""What both panels do: keep widgets and settings equal, run one job at a time, report errors."""

from __future__ import annotations

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import qt
import slicer
import vtk

from pet_tfa.errors import InputError
from TFASegmentationLib.gui import form
from TFASegmentationLib.gui.install import ensure_packages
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
        self._refreshing = False
        self._timer = qt.QTimer(self.widget)
        self._timer.interval = round(1000 * POLL_INTERVAL_S)
        self._timer.connect("timeout()", self._step)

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

    def enter(self) -> None:
        """Slicer has switched to this module."""
        self.refresh()

    def cleanup(self) -> None:
        """Slicer is closing, or reloading the module."""
        self.cancel()
        self.removeObservers()
        for role in self._roles:
            getattr(self.ui, role).blockSignals(True)

    def on(self, widget: qt.QObject, signal: str, action: Callable[[], object]) -> None:
        """Do something, with errors reported, when the user (not ``refresh``) causes a signal."""

        def slot() -> None:
            if not self._refreshing and not slicer.mrmlScene.IsBatchProcessing():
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
        if self._refreshing or slicer.mrmlScene.IsBatchProcessing():
            return
        self._refreshing = True
        try:
            observation = (self.parameters.node, vtk.vtkCommand.ModifiedEvent, self.refresh)
            if not self.hasObserver(*observation):  # Clearing singletons replaces the node.
                self.addObserver(*observation)
            self.ui.progress_bar.visible = self.ui.cancel_button.visible = self.busy
            self.widget.enabled = True
            self.show_state()
            for role in self._roles:
                getattr(self.ui, role).setCurrentNode(self.parameters.reference(role))
            for name in self.parameters.defaults:
                form.show_value(getattr(self.ui, name), self.parameters[name])
        except InputError as error:
            self.say(str(error))
            self.widget.enabled = False
        finally:
            self._refreshing = False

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

    def start(self, job: Job[str]) -> None:
        """Run a job from the event loop. What it returns is shown as the status."""
        if self.busy:
            return
        if not ensure_packages():
            self.say("Nothing was run: the packages that it needs are not installed.")
            return
        self._job = job
        self.refresh()
        self._timer.start()
        self._step()

    def cancel(self) -> None:
        """Stop the running job, if there is one."""
        if self._job:
            self._end_job()
            self.say("Cancelled.")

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

    def _end_job(self) -> None:
        job, self._job = self._job, None
        self._timer.stop()
        if job:
            job.close()
        self.refresh()

    def _on_scene_closing(self, *_event: object) -> None:
        self.cancel()
        self.say("")
