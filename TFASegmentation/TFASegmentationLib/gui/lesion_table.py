"""The list of lesions: a tick, a colour and a name in the first column, then MTV, SUVmax, notes."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import qt

from pet_tfa.result import Lesion
from TFASegmentationLib.gui import form
from TFASegmentationLib.records import summary
from TFASegmentationLib.records.record import Record
from TFASegmentationLib.scene.drawn.colours import colour_of

_NAME, _MTV, _SUV_MAX, _NOTES = range(4)
_FEWEST_ROWS_SHOWN = 5


class LesionTable:
    """Takes the panel's width, and wraps names. Only rows that have changed are written.

    While a name is being typed, the list stands still: a change to it would close the editor, and
    the remaining letters would count as keys.
    """

    def __init__(self, table: qt.QTableWidget) -> None:
        self._table = table
        self._record: Record | None = None
        self._lesions: list[Lesion] = []
        self._shown: list[tuple | None] = []
        self.is_renaming = False
        table.setColumnCount(len(summary.LIST_TITLES))
        table.setHorizontalHeaderLabels(list(summary.LIST_TITLES))
        table.horizontalHeader().setSectionResizeMode(_NAME, qt.QHeaderView.Stretch)
        table.horizontalHeader().connect("sectionResized(int,int,int)", self._fit_rows)
        for column in (_MTV, _SUV_MAX):
            table.resizeColumnToContents(column)
        table.setColumnWidth(_NOTES, round(1.62 * table.columnWidth(_SUV_MAX)))
        table.visible = False

    def show(self, record: Record | None) -> None:
        """List a record's lesions. A new one gets selected; otherwise the selection stays."""
        if self.is_renaming or (record is self._record and None not in self._shown):
            return
        selected, last_ids = [one.id for one in self.selected], [one.id for one in self._lesions]
        self._record, self._lesions = record, summary.as_listed(record) if record else []
        rows = summary.list_rows(record) if record else []
        wanted: list[tuple | None] = [
            (cells, lesion.included, colour_of(lesion))
            for cells, lesion in zip(rows, self._lesions, strict=True)
        ]
        self._table.visible = bool(rows)
        self._table.setRowCount(len(rows))
        for row, lesion in enumerate(self._lesions):
            if wanted[row] not in self._shown[row : row + 1]:
                self._write_row(row, rows[row], lesion)
        self._shown = wanted
        form.fit_height(self._table, _FEWEST_ROWS_SHOWN)
        if (ids := [lesion.id for lesion in self._lesions]) != last_ids:
            self.select([key for key in ids if key not in last_ids] or selected)

    def clear(self) -> None:
        """List nothing, and drop a name that is being typed."""
        self.is_renaming = False
        self.show(None)

    def take_entries(self) -> Iterator[tuple[Lesion, str, bool]]:
        """The lesions whose rows the user has just changed, with the name and the tick there."""
        for row, lesion in enumerate(self._lesions):
            item = self._table.item(row, _NAME)
            entry = item.text(), item.checkState() == qt.Qt.Checked
            if entry != (lesion.label, lesion.included):
                self._shown[row] = None
                self._lesions[row] = replace(lesion, name=entry[0], included=entry[1])
                yield lesion, *entry

    @property
    def details(self) -> str:
        """The other figures of the selected lesions."""
        return summary.details(self._record, self.selected) if self._record else ""

    @property
    def selected(self) -> list[Lesion]:
        """The lesions whose rows are selected."""
        rows = {index.row() for index in self._table.selectionModel().selectedRows()}
        return [lesion for row, lesion in enumerate(self._lesions) if row in rows]

    def select(self, ids: Collection[int]) -> None:
        """Select the first of these lesions, and scroll to it."""
        self._table.clearSelection()
        for row in [row for row, lesion in enumerate(self._lesions) if lesion.id in ids][:1]:
            self._table.setCurrentCell(row, _NAME, qt.QItemSelectionModel.NoUpdate)
            self._table.setRangeSelected(qt.QTableWidgetSelectionRange(row, 0, row, _NOTES), True)
            self._table.scrollToItem(self._table.item(row, _NAME))

    def start_renaming(self) -> None:
        """Put the cursor in the first selected lesion's name."""
        for lesion in self.selected[:1]:
            self.select([lesion.id])
            self.is_renaming = True
            self._table.editItem(self._table.item(self._lesions.index(lesion), _NAME))

    def _write_row(self, row: int, cells: list[str], lesion: Lesion) -> None:
        items = form.write_row(self._table, row, cells)
        colour = qt.QColor(*(round(255 * share) for share in colour_of(lesion)))
        items[_NAME].setCheckState(qt.Qt.Checked if lesion.included else qt.Qt.Unchecked)
        items[_NAME].setData(qt.Qt.DecorationRole, colour)
        items[_NAME].setToolTip(lesion.label)
        items[_NOTES].setToolTip(summary.notes_in_full(lesion))
        for column in (_MTV, _SUV_MAX):
            items[column].setTextAlignment(qt.Qt.AlignRight | qt.Qt.AlignVCenter)
        self._table.resizeRowToContents(row)

    def _fit_rows(self) -> None:
        self._table.resizeRowsToContents()
        form.fit_height(self._table, _FEWEST_ROWS_SHOWN)
