"""Table nodes as rows of text, the first of which is the header."""

from __future__ import annotations

from collections.abc import Sequence

import slicer
import vtk


def write_table(node: slicer.vtkMRMLTableNode, rows: Sequence[Sequence[str]]) -> None:
    """Replace the table's content, and lock it: edits there would change no result."""
    with slicer.util.NodeModify(node):
        node.RemoveAllColumns()
        for title, *cells in zip(*rows, strict=True):
            column = vtk.vtkStringArray()
            column.SetName(title)
            for cell in cells:
                column.InsertNextValue(cell)
            node.GetTable().AddColumn(column)
        node.GetTable().Modified()
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)


def read_table(node: slicer.vtkMRMLTableNode | None) -> list[list[str]]:
    """The header and the rows; nothing for no node."""
    if node is None:
        return []
    columns = range(node.GetNumberOfColumns())
    rows = range(node.GetNumberOfRows())
    header = [node.GetColumnName(column) for column in columns]
    return [header, *([node.GetCellText(row, column) for column in columns] for row in rows)]
