"""Stand-ins for the application: ``slicer.app``, module loading and dialogs."""

import functools
import importlib
import sys
import tempfile
import time
from types import SimpleNamespace

import slicer
import vtk
from PySide6 import QtCore, QtWidgets

from slicer_rig import mrml, pythonqt, scripted_module, widgets


class Dialogs:
    """The user at the dialogs: ``shown`` collects their texts, ``answers`` holds the replies."""

    def __init__(self):
        self.shown, self.answers = [], []

    def message_box(self, text, standardButtons, **_):
        self.shown.append(text)
        buttons = QtWidgets.QMessageBox
        if standardButtons & buttons.Discard:
            return getattr(buttons, self.answers.pop(0))
        if standardButtons & buttons.Cancel and not self.answers.pop(0):
            return buttons.Cancel
        return buttons.Ok

    def choose_path(self, _parent, _caption, _folder="", _filter=""):
        """PythonQt's static file dialogs return the path alone, and "" for Cancel."""
        return str(self.answers.pop(0))


dialogs = Dialogs()
selected_modules = []


class MainWindow(QtWidgets.QWidget):
    def moduleSelector(self):
        return SimpleNamespace(selectModule=selected_modules.append)


class Application(QtCore.QObject):
    startupCompleted = QtCore.Signal()
    applicationName = "Slicer"

    def __init__(self):
        super().__init__()
        self._qt = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        self._settings_folder = tempfile.TemporaryDirectory()
        self._window = MainWindow(objectName="qSlicerMainWindow")

    def processEvents(self):
        self._qt.processEvents()

    def pauseRender(self):
        """The rig renders only when it is asked to."""

    resumeRender = pauseRender

    def testingEnabled(self):
        return False

    def topLevelWidgets(self):
        return [self._window]

    def userSettings(self):
        path = f"{self._settings_folder.name}/Slicer.ini"
        return QtCore.QSettings(path, QtCore.QSettings.IniFormat, self)

    def layoutManager(self):
        logics = vtk.vtkCollection()
        for logic in mrml.slice_logics.values():
            logics.AddItem(logic)
        return SimpleNamespace(
            mrmlSliceLogics=lambda: logics,
            sliceViewNames=list,
            threeDViewCount=0,
            viewWidget=lambda _: None,
        )

    def moduleManager(self):
        return SimpleNamespace(module=lambda name: getattr(slicer.modules, name.lower(), None))


class ModuleWidget:
    """A ``qSlicerScriptedLoadableModuleWidget``: the frame that holds a module's own widget."""

    def __init__(self, widget_class):
        self.frame = QtWidgets.QWidget()
        QtWidgets.QVBoxLayout(self.frame)
        self._widget = widget_class(pythonqt.wrap(self.frame))
        self._widget.setup()

    def self(self):
        return self._widget


class Module:
    """A ``qSlicerScriptedLoadableModule``, which takes only the properties it has."""

    __slots__ = (
        *("title", "categories", "dependencies", "contributors", "helpText"),
        *("acknowledgementText", "name", "_source", "_widget", "_instance"),
    )

    def __init__(self, name):
        self.name, self._source, self._widget = name, importlib.import_module(name), None
        self._instance = getattr(self._source, name)(self)

    def widgetRepresentation(self):
        if self._widget is None:
            self._widget = ModuleWidget(getattr(self._source, f"{self.name}Widget"))
        return self._widget


@functools.cache
def start():
    """Start the scene, put the stand-ins in place, and load both modules as Slicer would."""
    mrml.start()
    mrml.start_views()
    qt = sys.modules["qt"] = pythonqt.QtModule("qt")
    qt.QUiLoader = widgets.UiLoader
    qt.QFileDialog = SimpleNamespace(
        getExistingDirectory=dialogs.choose_path,
        getOpenFileName=dialogs.choose_path,
        getSaveFileName=dialogs.choose_path,
    )
    sys.modules["slicer.ScriptedLoadableModule"] = scripted_module
    slicer.app = pythonqt.wrap(Application())
    slicer.util.messageBox = dialogs.message_box
    slicer.qSlicerScriptedLoadableModuleWidget = ModuleWidget
    slicer.selfTests = {}
    for name in ("TFASimulator", "TFASegmentation"):
        setattr(slicer.modules, name.lower(), Module(name))
    pythonqt.unwrap(slicer.app).startupCompleted.emit()


def wait_until(condition, timeout_s=600):
    """Run the event loop until the condition holds. The limit only ends a hang."""
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert not pythonqt.faults, "\n".join(pythonqt.faults)
        assert time.monotonic() < deadline, "The panel never finished."
        slicer.app.processEvents()
        time.sleep(0.005)


def settle(panel):
    """Run the event loop until the panel of TFA Segmentation has nothing left to do."""
    slicer.app.processEvents()
    wait_until(lambda: not panel.busy and not panel.follower.is_waiting)
