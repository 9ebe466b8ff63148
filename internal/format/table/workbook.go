package table

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"earmark/internal/format/message"
)

// MaxWorkbookBytes bounds a workbook's parts, unpacked, which are held in memory.
const MaxWorkbookBytes = 512 << 20

const workbookData = "workbook"

var errNoWorkbook = errors.New("this is a zip archive or a spreadsheet, but no .xlsx workbook: unpack it, or save it as .xlsx or CSV")

// ErrNoSheet means that a workbook has no sheet of some name.
var ErrNoSheet = errors.New("there is no such sheet")

// A Workbook is an open .xlsx file.
type Workbook struct {
	file    *excelize.File
	dayZero time.Time
	// stale means that the writer could not calculate, and saved 0 for every formula.
	stale bool
	// lacksValues means that some formula was saved with no value at all, not even an empty one.
	lacksValues bool
	formats     map[int]numberFormat // by style
	sheets      map[string]*Sheet    // by name in lower case
	calculator  calculator
}

// Workbook unpacks a workbook.
func (f *File) Workbook() (*Workbook, error) { return f.workbook() }

func (f *File) openWorkbook() (w *Workbook, err error) {
	defer survive(workbookData, &err)
	content, err := f.whole()
	if err != nil {
		return nil, err
	}
	if err := checkArchive(content, content.Size()); err != nil {
		return nil, err
	}
	// With the two limits equal, the library makes no temporary files.
	options := excelize.Options{UnzipSizeLimit: MaxWorkbookBytes, UnzipXMLSizeLimit: MaxWorkbookBytes, RawCellValue: true}
	opened, err := excelize.OpenReader(content, options)
	if err != nil {
		return nil, fmt.Errorf("damaged %s: %w", workbookData, err)
	}
	if len(opened.GetSheetList()) == 0 {
		return nil, errNoWorkbook
	}
	w = &Workbook{file: opened, formats: map[int]numberFormat{}, sheets: map[string]*Sheet{}, dayZero: time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)}
	w.calculator = calculator{book: w, checked: map[place]error{}}
	if properties := opened.WorkBook.WorkbookPr; properties != nil && properties.Date1904 {
		w.dayZero = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	if calculation := opened.WorkBook.CalcPr; calculation != nil && calculation.FullCalcOnLoad != nil {
		w.stale = *calculation.FullCalcOnLoad
	}
	opened.Pkg.Range(func(_, part any) bool {
		xml, _ := part.([]byte)
		w.lacksValues = bytes.Contains(xml, []byte("</f></c>"))
		return !w.lacksValues
	})
	return w, nil
}

func checkArchive(file io.ReaderAt, size int64) error {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return errors.New("this spreadsheet or zip archive is cut short or damaged")
	}
	left := uint64(MaxWorkbookBytes)
	found := false
	for _, part := range archive.File {
		if part.UncompressedSize64 > left || size > MaxWorkbookBytes {
			return fmt.Errorf("%w: save the sheet as CSV or Parquet", message.TooLong("the unpacked workbook", MaxWorkbookBytes))
		}
		left -= part.UncompressedSize64
		found = found || strings.HasSuffix(part.Name, "workbook.xml")
	}
	if !found {
		return errNoWorkbook
	}
	return nil
}

// Sheets lists the sheets that are not hidden.
func (w *Workbook) Sheets() []string {
	var names []string
	for _, sheet := range w.file.WorkBook.Sheets.Sheet {
		if sheet.State == "" || sheet.State == "visible" {
			names = append(names, sheet.Name)
		}
	}
	return names
}

// A numberFormat is the little that a cell's format says about its meaning. The
// rest, such as rounding, a currency or a percent sign, is only for show.
type numberFormat struct {
	date  bool
	width int // of a code such as 007, which is stored as 7
}

// formatNoise is the quoted text, the escapes and the colours of a format.
var formatNoise = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general)`)

func (w *Workbook) format(style int) numberFormat {
	format, known := w.formats[style]
	if known {
		return format
	}
	if s, err := w.file.GetStyle(style); err == nil && s.CustomNumFmt != nil {
		code := *s.CustomNumFmt
		format.date = strings.ContainsAny(formatNoise.ReplaceAllString(code, ""), "ymdhsYMDHS")
		if strings.Trim(code, "0") == "" {
			format.width = len(code)
		}
	} else if err == nil {
		// The standard's built-in dates and times, with those of East Asia and Thailand.
		id := s.NumFmt
		format.date = (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) || (id >= 50 && id <= 58) || (id >= 71 && id <= 81)
	}
	w.formats[style] = format
	return format
}

func (w *Workbook) numberCell(stored string, style int) Cell {
	x, err := strconv.ParseFloat(stored, 64)
	format := w.format(style)
	switch {
	case err != nil:
		return Cell{Text: stored}
	case format.date:
		return w.dateCell(x)
	case strings.Trim(stored, "0123456789") != "":
		return floatCell(x, 64)
	case len(stored) < format.width:
		return Cell{Text: strings.Repeat("0", format.width-len(stored)) + stored}
	}
	return Cell{stored, Number}
}

func (w *Workbook) dateCell(days float64) Cell {
	const lastDay = 2_958_466 // the end of the year 9999
	if !(days >= 0 && days < lastDay) {
		return Cell{fmt.Sprintf("%v is formatted as a date, but is none", days), Failed}
	}
	// A day's fraction is good to the millisecond.
	at := time.UnixMilli(w.dayZero.UnixMilli() + int64(math.Round(days*secondsInDay*1000)))
	switch {
	case days < 1:
		return timeCell(at, time.TimeOnly)
	case days == math.Trunc(days):
		return timeCell(at, time.DateOnly)
	}
	return timeCell(at, wallClock)
}
