"""PySide6 made to behave as PythonQt, which is what Slicer's ``qt`` module is.

Qt properties are attributes (``label.text``, never ``label.text()``), unknown attributes cannot be
assigned, signals connect by C++ signature, and a slot gets only as many arguments as it names.
PythonQt merely prints a slot's exception and returns False from a bad connect; here both are
collected in ``faults``, which fails the test.
"""

import inspect
import traceback
from types import ModuleType

from PySide6 import QtCore, QtGui, QtWidgets

faults = []


def wrap(value):
    if isinstance(value, QtCore.QObject):
        return Proxy(value)
    if isinstance(value, list):
        return [wrap(item) for item in value]
    return value


def unwrap(value):
    return object.__getattribute__(value, "_target") if isinstance(value, Proxy) else value


def _bridged(function):
    return lambda *arguments: wrap(function(*map(unwrap, arguments)))


def _is_property(target, name):
    return target.metaObject().indexOfProperty(name) >= 0


def _slot(callback, signal_arguments):
    count = signal_arguments
    if inspect.isfunction(callback) or inspect.ismethod(callback):
        code = callback.__code__
        if not code.co_flags & inspect.CO_VARARGS:
            count = min(count, code.co_argcount - inspect.ismethod(callback))

    def call(first=None, second=None):
        try:
            callback(*map(wrap, (first, second)[:count]))
        except Exception:
            faults.append(traceback.format_exc())

    return call


class Proxy:
    """A QObject as PythonQt presents it."""

    def __init__(self, target):
        object.__setattr__(self, "_target", target)

    def __getattr__(self, name):
        target = unwrap(self)
        name = "objectName" if name == "name" else name
        if _is_property(target, name):
            return wrap(target.property(name))
        member = getattr(target, name)
        return _bridged(member) if callable(member) else member

    def __setattr__(self, name, value):
        target = unwrap(self)
        if not _is_property(target, name) or not target.setProperty(name, unwrap(value)):
            raise AttributeError(f"{type(target).__name__} has no writable property '{name}'")

    def className(self):
        return unwrap(self).metaObject().className()

    def connect(self, signature, callback):
        target = unwrap(self)
        known = signature in getattr(target, "VTK_SIGNALS", ())
        if not known and target.metaObject().indexOfSignal(signature) < 0:
            faults.append(f"{type(target).__name__} has no signal {signature}")
            return False
        name, types = signature.rstrip(")").split("(")
        getattr(target, name).connect(_slot(callback, types.count(",") + 1 if types else 0))
        return True


class QtModule(ModuleType):
    """The flat ``qt`` namespace."""

    def __getattr__(self, name):
        for source in (QtCore, QtGui, QtWidgets):
            if not name.startswith("_") and hasattr(source, name):
                return self._presented(getattr(source, name))
        raise AttributeError(name)

    @staticmethod
    def _presented(member):
        if not (isinstance(member, type) and issubclass(member, QtCore.QObject)):
            return member

        class Factory:
            def __call__(self, *arguments):
                return _bridged(member)(*arguments)

            def __getattr__(self, name):
                return getattr(member, name)

        return Factory()
