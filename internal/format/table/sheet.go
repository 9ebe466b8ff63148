package table

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A Sheet yields the rows of a worksheet.
type Sheet struct {
	Name string

	book   *Workbook
	values [][]string // as they are stored
	row    int
	cells  []Cell
	merged map[int][]mergedCell // by row, the cells that repeat one further up
}

// A mergedCell is covered by a range that begins higher in its column. Both count from 1.
type mergedCell struct{ column, firstRow int }

// Sheet starts on the sheet of that name, in any case.
func (w *Workbook) Sheet(name string) (*Sheet, error) {
	key := strings.ToLower(name)
	if w.sheets[key] == nil {
		loaded, err := w.load(name)
		if err != nil {
			return nil, err
		}
		w.sheets[key] = loaded
	}
	return new(*w.sheets[key]), nil
}

func (w *Workbook) load(name string) (s *Sheet, err error) {
	defer survive(workbookData, &err)
	s = &Sheet{Name: name, book: w, merged: map[int][]mergedCell{}}
	s.values, err = w.file.GetRows(name)
	if errors.As(err, new(excelize.ErrSheetNotExist)) || errors.Is(err, excelize.ErrSheetNameInvalid) {
		return nil, ErrNoSheet
	}
	// A chart may have a sheet to itself, which has no rows.
	if err == nil && len(s.values) > 0 {
		err = s.findMerges()
	}
	if err != nil {
		return nil, fmt.Errorf("damaged %s: %w", workbookData, err)
	}
	return s, nil
}

// findMerges also finds damaged XML, which GetRows takes for the end of the sheet.
func (s *Sheet) findMerges() error {
	ranges, err := s.book.file.GetMergeCells(s.Name, true)
	if err != nil {
		return err
	}
	for _, merged := range ranges {
		column, firstRow, _ := excelize.CellNameToCoordinates(merged.GetStartAxis())
		_, lastRow, _ := excelize.CellNameToCoordinates(merged.GetEndAxis())
		for row := firstRow + 1; row <= min(lastRow, len(s.values)); row++ {
			s.merged[row] = append(s.merged[row], mergedCell{column, firstRow})
		}
	}
	// While there are merged ranges, the library searches them all for every cell.
	return s.book.file.UnmergeCell(s.Name, "A1", "XFD1048576")
}

// Line is the latest row's number, as a spreadsheet shows it.
func (s *Sheet) Line() int { return s.row }

// Next returns a row that is valid until the following call, or io.EOF.
func (s *Sheet) Next() (cells []Cell, err error) {
	defer survive(workbookData, &err)
	if s.row == len(s.values) {
		return nil, io.EOF
	}
	s.row++
	s.cells = s.cells[:0]
	for i := range s.values[s.row-1] {
		s.cells = append(s.cells, s.cell(i+1, s.row))
	}
	// A person who reads the sheet sees a merged cell in each of its rows.
	for _, merged := range s.merged[s.row] {
		for len(s.cells) < merged.column {
			s.cells = append(s.cells, Cell{})
		}
		s.cells[merged.column-1] = s.cell(merged.column, merged.firstRow)
	}
	return s.cells, nil
}

func (s *Sheet) cell(column, row int) Cell {
	if column > len(s.values[row-1]) {
		return Cell{}
	}
	value, file := s.values[row-1][column-1], s.book.file
	// These fail only for a sheet or a place that is not there, and this one gave a value.
	name, _ := excelize.CoordinatesToCellName(column, row)
	kind, _ := file.GetCellType(s.Name, name)
	style, _ := file.GetCellStyle(s.Name, name)
	switch {
	case s.isUnsaved(name, kind, value):
		return s.book.calculator.calculate(place{s.Name, name}, style)
	case value == "":
		return Cell{}
	case kind == excelize.CellTypeBool:
		return Cell{Text: strconv.FormatBool(value == "1" || value == "true")}
	case kind == excelize.CellTypeError:
		return Cell{fmt.Sprintf("%s holds the error %.20s", name, value), Failed}
	case kind == excelize.CellTypeUnset, kind == excelize.CellTypeNumber:
		return s.book.numberCell(value, style)
	}
	return Cell{Text: value}
}

// isUnsaved reports whether a cell is a formula that was saved without its value.
func (s *Sheet) isUnsaved(name string, kind excelize.CellType, value string) bool {
	// CellTypeFormula marks a formula whose value is text, which may be empty.
	missing := value == "" && (kind != excelize.CellTypeFormula || s.book.lacksValues)
	standIn := value == "0" && s.book.stale
	if !missing && !standIn {
		return false
	}
	formula, _ := s.book.file.GetCellFormula(s.Name, name)
	return formula != ""
}
