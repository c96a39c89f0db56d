"""Runs inside the Slicer application, and answers what `session.py` asks about it.

Questions are Python text in numbered files. The functions here are what they may call.
"""

import json
import sys
import time
import traceback
from pathlib import Path

import numpy as np
import qt
import slicer
import vtk

sys.path.append(str(Path(sys.argv[0]).resolve().parents[1]))
FOLDER = Path(sys.argv[-1])
window = slicer.util.mainWindow()
pulse = {"last": time.monotonic(), "longest": 0.0, "answered": 0}


def panel(module="TFASegmentation"):
    return slicer.util.getModuleWidget(module).panel


def is_idle():
    shown = slicer.util.selectedModule()
    if shown == "TFASimulator":
        return not panel(shown).busy
    if not hasattr(slicer.modules, "TFASegmentationWidget"):
        return True
    return not panel().busy and not panel().follower.is_waiting


def lesions():
    """The chosen scan's, each with its centre in RAS."""
    record = panel().logic.results.record
    return [
        {
            "id": one.id,
            "label": one.label,
            "included": one.included,
            "edited": one.edited,
            "ml": each["mtv_ml"],
            "ras": [-each["x_mm"], -each["y_mm"], each["z_mm"]],
        }
        for one, each in (
            zip(record.estimate.lesions, record.figures, strict=True) if record else ()
        )
    ]


def widget(name, top=None):
    """A visible widget of the front window, by its object name or its text."""
    top = (
        top or qt.QApplication.activePopupWidget() or qt.QApplication.activeModalWidget() or window
    )
    for each in top.findChildren(qt.QWidget):
        text = each.text.replace("&", "").strip() if each.inherits("QAbstractButton") else None
        if each.visible and name in (each.objectName, text):
            return each
    raise LookupError(f"Nothing on the screen is called {name}")


def on_screen(target, point=None):
    """Where to click, once every scroll area shows that place."""
    point, parent = target.rect.center() if point is None else point, target.parentWidget()
    while parent:
        if parent.inherits("QScrollArea"):
            inside = target.mapTo(parent.widget(), point)
            parent.ensureVisible(inside.x(), inside.y(), 0, 20)
        parent = parent.parentWidget()
    place = target.mapToGlobal(point)
    return place.x(), place.y()


def cell(table, row, column, x=None):
    index = table.model().index(row, column)
    table.scrollTo(index)
    box = table.visualRect(index)
    point = qt.QPoint(box.center().x() if x is None else box.left() + x, box.center().y())
    return on_screen(table.viewport(), point)


def view_widget(name):
    manager = slicer.app.layoutManager()
    if name in manager.sliceViewNames():
        return manager.sliceWidget(name).sliceView()
    views = (manager.threeDWidget(number).threeDView() for number in range(manager.threeDViewCount))
    return next(view for view in views if view.mrmlViewNode().GetLayoutName() == name)


def pixel_of(name, ras):
    """Where a view shows a point."""
    view = view_widget(name)
    if view.inherits("qMRMLSliceView"):
        matrix = slicer.util.arrayFromVTKMatrix(view.mrmlSliceNode().GetXYToRAS())
        x, y = np.linalg.solve(matrix, [*ras, 1])[:2]
    else:
        coordinate = vtk.vtkCoordinate()
        coordinate.SetValue(*ras)
        x, y = coordinate.GetComputedDisplayValue(
            view.renderWindow().GetRenderers().GetFirstRenderer()
        )
    return on_screen(view, qt.QPoint(round(x), view.height - 1 - round(y)))


def slice_centre(name):
    node = slicer.app.layoutManager().sliceWidget(name).mrmlSliceNode()
    return slicer.util.arrayFromVTKMatrix(node.GetSliceToRAS())[:3, 3].tolist()


def layers(name):
    """The names of a view's background and foreground."""
    view = slicer.app.layoutManager().sliceWidget(name).mrmlSliceCompositeNode()
    ids = view.GetBackgroundVolumeID(), view.GetForegroundVolumeID()
    return [slicer.mrmlScene.GetNodeByID(key).GetName() if key else None for key in ids]


def rectangle(target):
    corner = target.mapToGlobal(qt.QPoint(0, 0))
    return corner.x(), corner.y(), corner.x() + target.width, corner.y() + target.height


def is_in_sight(target):
    return target.visibleRegion().boundingRect().height() == target.height


def panel_width():
    return window.findChild(qt.QDockWidget, "PanelDockWidget").width


def chosen(role):
    return panel().parameters.reference(role).GetName()


def points(role):
    return slicer.util.arrayFromMarkupsControlPoints(panel().parameters.reference(role)).tolist()


def hidden_outlines():
    nodes = filter(None, map(panel().parameters.reference, ("contours", "left_out")))
    return [
        key
        for node in nodes
        for key in node.GetSegmentation().GetSegmentIDs()
        if key.startswith("mtv") and not node.GetDisplayNode().GetSegmentVisibility(key)
    ]


def newest_pet():
    nodes = slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
    return [n.GetName() for n in nodes if "PET" in n.GetName() and "TFA" not in n.GetName()][-1]


def mip_direction():
    renderer = view_widget("TFAMip").renderWindow().GetRenderers().GetFirstRenderer()
    return renderer.GetActiveCamera().GetDirectionOfProjection()


def show_spheres(count):
    """A whole body with this many lesions, the first with a long name."""
    from support.many_lesions import body_with_lesions
    from support.slicer_scenes import add_estimate

    add_estimate(panel().logic, body_with_lesions(count))


def dialog_text():
    """That of the modal dialog, or None if there is none."""
    dialog = qt.QApplication.activeModalWidget()
    return dialog and (dialog.text if dialog.inherits("QMessageBox") else dialog.windowTitle)


def dialog_path():
    return widget("fileNameEdit", qt.QApplication.activeModalWidget()).text


def longest_freeze_s():
    """Since this was last asked."""
    longest, pulse["longest"] = pulse["longest"], 0.0
    return longest


def scroll_s(name, with_outlines, steps=12):
    """The median time from a step through the slices to the finished picture."""
    nodes = [panel().parameters.reference(role) for role in ("contours", "left_out")]
    view, times = slicer.app.layoutManager().sliceWidget(name), []
    for node in filter(None, nodes):
        node.SetDisplayVisibility(with_outlines)
    slicer.app.processEvents()
    for step in range(steps):
        start, logic = time.perf_counter(), view.sliceLogic()
        with slicer.util.RenderBlocker():  # It renders once, as this ends.
            logic.SetSliceOffset(logic.GetSliceOffset() + (2 if step < steps / 2 else -2))
        slicer.app.processEvents()
        times.append(time.perf_counter() - start)
        time.sleep(0.02)
    for node in filter(None, nodes):
        node.SetDisplayVisibility(True)
    return float(np.median(times))


def use_own_dicom_database():
    """In place of the user's."""
    (FOLDER / "dicom").mkdir()
    slicer.dicomDatabase.openDatabase(str(FOLDER / "dicom" / "ctkDICOM.sql"))
    slicer.app.userSettings().setValue(
        slicer.dicomDatabaseDirectorySettingsKey, str(FOLDER / "dicom")
    )


def _answer(text):
    *statements, last = text.split("\n;")
    for statement in statements:
        exec(statement, globals())
    return eval(last, globals())


def _beat():
    now = time.monotonic()
    pulse["longest"], pulse["last"] = max(pulse["longest"], now - pulse["last"]), now
    if (question := FOLDER / f"question-{pulse['answered']}").exists():
        number, pulse["answered"] = pulse["answered"], pulse["answered"] + 1
        try:
            reply = json.dumps({"value": _answer(question.read_text())}, default=repr)
        except Exception:
            reply = json.dumps({"fault": traceback.format_exc()})
        (FOLDER / "draft").write_text(reply)
        (FOLDER / "draft").replace(FOLDER / f"answer-{number}")


qt.QApplication.setAttribute(qt.Qt.AA_DontUseNativeDialogs)
window.setGeometry(qt.QApplication.desktop().screenGeometry())
window.activateWindow()
timer = qt.QTimer()
timer.connect("timeout()", _beat)
timer.start(10)
