"""The rig must be as strict as PythonQt, or the panel tests would prove little."""

import pytest

from slicer_rig import pythonqt


@pytest.fixture
def button():
    import qt

    return qt.QPushButton("Go")


def test_a_misspelt_signal_and_a_slot_exception_are_both_faults(button):
    assert not button.connect("clickd()", print)
    button.connect("clicked()", lambda: 1 / 0)
    button.click()
    misspelt, raised = pythonqt.faults
    pythonqt.faults.clear()
    assert "clickd" in misspelt
    assert "ZeroDivisionError" in raised


def test_properties_are_attributes_and_unknown_ones_cannot_be_set(button):
    with pytest.raises(TypeError):
        button.text()
    with pytest.raises(AttributeError):
        button.txet = "Stop"


def test_checked_fills_a_slots_optional_parameter(button):
    received = []
    button.connect("clicked(bool)", lambda option="default": received.append(option))
    button.click()
    assert received == [False]
