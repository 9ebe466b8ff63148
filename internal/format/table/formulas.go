package table

import (
	"errors"
	"fmt"
	"strings"

	"github.com/xuri/efp"
	"github.com/xuri/excelize/v2"
)

// Limits on working out formulas. A column of SUM(C:C) would take time by the square of its rows.
const (
	maxFormulas  = 10_000
	maxCellsRead = 250_000
)

var errCircular = errors.New("refers to itself")

// A calculator works out the formulas that a program wrote and no spreadsheet has opened since.
// The library does the arithmetic, once it is known to be quick and right at it.
type calculator struct {
	book      *Workbook
	checked   map[place]error
	formulas  int
	cellsRead int
}

type place struct{ sheet, cell string }

func (c *calculator) calculate(at place, style int) Cell {
	err := c.check(at)
	var value string
	if err == nil {
		value, err = c.book.file.CalcCellValue(at.sheet, at.cell)
		if err != nil {
			err = fmt.Errorf("gives %.80q", err.Error())
		}
	}
	switch {
	case err != nil:
		return Cell{fmt.Sprintf("the formula in %s was saved without a value, and %s: open and save the workbook in a spreadsheet", at.cell, err), Failed}
	case len(value) > 1 && value[0] == '0' && value[1] != '.':
		return Cell{Text: value} // a code, such as 007
	}
	return c.book.numberCell(value, style)
}

// check follows a cell's formula to all that it reads. The library works those out afresh, saved or not.
func (c *calculator) check(at place) error {
	if err, known := c.checked[at]; known {
		return err
	}
	c.checked[at] = errCircular
	formula, err := c.book.file.GetCellFormula(at.sheet, at.cell)
	if formula != "" {
		err = c.checkFormula(at.sheet, formula)
	}
	c.checked[at] = err
	return err
}

func (c *calculator) checkFormula(sheet, formula string) error {
	c.formulas++
	if c.formulas > maxFormulas {
		return fmt.Errorf("such formulas are over the limit of %d", maxFormulas)
	}
	parser := efp.ExcelParser()
	for _, token := range parser.Parse(formula) {
		isCall := token.TType == efp.TokenTypeFunction && token.TSubType == efp.TokenSubTypeStart
		switch name := strings.ToUpper(token.TValue); {
		case isCall && (name == "INDIRECT" || name == "OFFSET"):
			return fmt.Errorf("it is not known which cells its %s reads", name)
		case isCall && c.book.dayZero.Year() == 1904:
			// The library's functions count days from 1900 in every workbook.
			return fmt.Errorf("calls %.40s in a workbook whose dates count from 1904", name)
		case token.TType == efp.TokenTypeOperand && token.TSubType == efp.TokenSubTypeRange:
			if err := c.checkRange(sheet, token.TValue); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *calculator) checkRange(sheet, reference string) error {
	cells := reference
	if mark := strings.LastIndexByte(reference, '!'); mark >= 0 {
		sheet, cells = strings.Trim(reference[:mark], "'"), reference[mark+1:]
	}
	first, last, isRange := strings.Cut(strings.ReplaceAll(cells, "$", ""), ":")
	if !isRange {
		last = first
	} else if _, err := excelize.ColumnNameToNumber(first); err == nil {
		whole, err := c.book.Sheet(sheet)
		if err != nil {
			return fmt.Errorf("reads %.80q: %w", reference, err)
		}
		first, last = first+"1", fmt.Sprint(last, max(1, len(whole.values)))
	}
	left, top, firstErr := excelize.CellNameToCoordinates(first)
	right, bottom, lastErr := excelize.CellNameToCoordinates(last)
	if firstErr != nil || lastErr != nil || right < left || bottom < top {
		return fmt.Errorf("reads %.80q, which is no plain range of cells", reference)
	}
	c.cellsRead += (right - left + 1) * (bottom - top + 1)
	if c.cellsRead > maxCellsRead {
		return fmt.Errorf("the cells that such formulas read are over the limit of %d", maxCellsRead)
	}
	for row := top; row <= bottom; row++ {
		for column := left; column <= right; column++ {
			name, _ := excelize.CoordinatesToCellName(column, row) // it lies between two that exist
			if err := c.check(place{sheet, name}); err != nil {
				return err
			}
		}
	}
	return nil
}
