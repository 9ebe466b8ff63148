package input

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"
	"pgregory.net/rapid"

	"earmark/internal/format/message"
	"earmark/internal/format/table"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func fixture(name string) string { return string(must(os.ReadFile(filepath.Join("testdata", name)))) }

func zstdOf(text string, options ...zstd.EOption) string {
	var out bytes.Buffer
	w := must(zstd.NewWriter(&out, append(options, zstd.WithEncoderConcurrency(1))...))
	must(w.Write([]byte(text)))
	must(0, w.Close())
	return out.String()
}

func parquetOf[T any](rows []T, options ...parquet.WriterOption) string {
	var out bytes.Buffer
	must(0, parquet.Write(&out, rows, options...))
	return out.String()
}

// workbookOf takes a name and rows for each sheet.
func workbookOf(sheets ...any) string {
	book := excelize.NewFile()
	for i := 0; i < len(sheets); i += 2 {
		name := sheets[i].(string)
		must(book.NewSheet(name))
		for r, row := range sheets[i+1].([][]any) {
			must(0, book.SetSheetRow(name, fmt.Sprint("A", r+1), &row))
			// The library would keep 15 digits of a double, where a spreadsheet saves 17.
			for c, value := range row {
				if x, isDouble := value.(float64); isDouble {
					must(0, book.SetCellDefault(name, must(excelize.CoordinatesToCellName(c+1, r+1)), fmt.Sprint(x)))
				}
			}
		}
	}
	must(0, book.DeleteSheet("Sheet1"))
	return must(book.WriteToBuffer()).String()
}

// withSheetXML replaces the rows of the first sheet of a pandas workbook.
func withSheetXML(rows string) string {
	original := fixture("resources.pandas.xlsx")
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, part := range must(zip.NewReader(strings.NewReader(original), int64(len(original)))).File {
		if part.Name != "xl/worksheets/sheet1.xml" {
			must(0, w.Copy(part))
			continue
		}
		must(fmt.Fprintf(must(w.Create(part.Name)), `<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>`+
			`<row r="1"><c r="A1" t="str"><v>id</v></c><c r="B1" t="str"><v>capacity</v></c></row>%s</sheetData></worksheet>`, rows))
	}
	must(0, w.Close())
	return out.String()
}

func TestFilesOfOtherToolsGiveTheCleanResult(t *testing.T) {
	for table, clean := range map[string]struct {
		read reader
		want string
	}{
		"resources": {showTerms, "007=1200×0.3 [] 1772323200-1772440200 false 0; café=1234.567×2.125 [] 0-0 false 0; Smith, Ann=0×1 [] 0-0 false 0"},
		"forecast":  {showForecast, "[0 1]=1.234 []=3 [2 3]=2500"},
		"orders": {showArrivals, `{"id":"1","eligible":["a","b c","it's"],"time":"2026-03-02T08:00:10Z"}` +
			`{"id":"2","eligible":[],"time":"2026-03-02T09:00:00.25Z"}{"id":"9007199254740993","eligible":["007"],"time":"2026-03-03T00:00:00Z"}`},
		"bids": {showBodies, `{"id":"v1","eligible":[{"resource":"a","cost":0.4,"value":1.9},{"resource":"b","cost":0.7}],` +
			`"attributes":{"country":"DE","age":31,"new":true,"likes":["golf","jazz"]}}` +
			`{"id":"v2","eligible":[{"resource":"b","cost":1.25,"value":2}],"attributes":{"country":"FR","new":false,"likes":[]}}`},
	} {
		paths := must(filepath.Glob(filepath.Join("testdata", table+".*")))
		if len(paths) < 6 {
			t.Errorf("%s has only %q", table, paths)
		}
		for _, path := range paths {
			if got, err := clean.read(path); err != nil || got != clean.want {
				t.Errorf("%s\n got %s, %v\nwant %s", path, got, err, clean.want)
			}
			if ending := filepath.Ext(path); ending == ".gz" || ending == ".zst" {
				continue
			}
			if got, err := clean.read(save(t, zstdOf(fixture(filepath.Base(path))))); err != nil || got != clean.want {
				t.Errorf("%s under zstd: got %s, %v", path, got, err)
			}
		}
	}
}

func TestSheetsOfAWorkbook(t *testing.T) {
	month := func(capacity int) [][]any { return [][]any{{"id", "capacity"}, {"a", capacity}} }
	months := save(t, workbookOf("Jan", month(1), "Feb", month(2)))
	for path, want := range map[string]string{
		months:          `the sheets "Jan", "Feb" could each hold the resources`,
		months + "#feb": "a=2",
		months + "#Mar": `no such sheet, only "Jan", "Feb"`,
		save(t, workbookOf("Old", month(1), "Resources", month(3))):                         "a=3",
		save(t, workbookOf("Orders", [][]any{{"id", "eligible"}, {1, "a"}}, "x", month(4))): "a=4",
		save(t, cleanResources) + "#Feb":                                                    "only a workbook has sheets",
	} {
		if got, err := showResources(path); got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}

func TestCellsOfAWorkbook(t *testing.T) {
	const a = `<row r="5"><c r="A5"><v>1</v></c>`
	for rows, want := range map[string]string{
		a + `<c r="B5"><f>1+1</f><v>7</v></c></row>`:                                                                "1=7",
		a + `<c r="B5" t="str"><f>NOSUCH(1)</f><v></v></c></row>`:                                                   "1=1", // a saved empty text is a blank
		a + `<c r="B5"><f>2*3</f><v>0</v></c></row>`:                                                                "1=6", // as XlsxWriter saves it
		a + `<c r="B5"><v>2.9999999999999996</v></c></row>`:                                                         "1=3",
		`<row><c t="inlineStr"><is><r><t>a</t></r><r><t>b</t></r><rPh><t>x</t></rPh></is></c><c><v>2</v></c></row>`: "ab=2",
		a + `<c r="B5" t="e"><v>#REF!</v></c></row>`:                                                                `line 5: column "capacity": B5 holds the error #REF!`,
		a + `<c r="B5"><f>NOSUCH(1)</f></c></row>`:                                                                  "the formula in B5 was saved without a value",
		a + `<c r="B5"><v>2</v></c><c r="C5"><v>9</v></c></row>`:                                                    "to the right of the header",
		a + `<c r="B5"><v>2</v></c></row><row r="6"><c r="A6"><v>`:                                                  "damaged workbook",
		`<row r="2"><c r="A2"><v>1.23456789012345E+18</v></c></row>`:                                                "id is not a string or an integer",
	} {
		if got, err := showResources(save(t, withSheetXML(rows))); got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %s, %v; want %s", rows, got, err, want)
		}
	}
}

func TestUnsavedFormulasAreRightOrRefused(t *testing.T) {
	for _, c := range []struct {
		formula string
		rows    int
		is1904  bool
		want    string
	}{
		{"10000/31", 1, false, "r2=322.580645161×"},
		{"SUM(C:C)", 20, false, "r21=60×"},
		{"SUM(Sheet1!$C$2:C3)+C2", 2, false, "r3=9×"},
		{"SUM(C:C)", 600, false, "the cells that such formulas read are over the limit"},
		{"SUM(C2:XFD1048576)", 1, false, "over the limit"},
		{"B2+1", 2, false, "refers to itself"},
		{`SUM(INDIRECT("C:C"))`, 1, false, "which cells its INDIRECT reads"},
		{"C2*2", 1, true, "r2=6×"},
		{"DATE(2026,3,1)", 1, true, "dates count from 1904"},
	} {
		book := excelize.NewFile()
		must(0, book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &c.is1904}))
		must(0, book.SetSheetRow("Sheet1", "A1", &[]any{"id", "capacity", "share"}))
		for row := 2; row < 2+c.rows; row++ {
			must(0, book.SetSheetRow("Sheet1", fmt.Sprint("A", row), &[]any{fmt.Sprint("r", row), nil, 3}))
			must(0, book.SetCellFormula("Sheet1", fmt.Sprint("B", row), c.formula))
		}
		got, err := showTerms(save(t, must(book.WriteToBuffer()).String()))
		if !strings.Contains(fmt.Sprint(got, err), c.want) {
			t.Errorf("%s: got %.100s, %v; want %s", c.formula, got, err, c.want)
		}
	}
}

type parquetOffer struct {
	Resource string   `parquet:"resource"`
	Cost     *float64 `parquet:"cost,optional"`
}

type parquetArrival struct {
	ID       string         `parquet:"id"`
	Eligible []parquetOffer `parquet:"eligible,list"`
	Likes    []string       `parquet:"likes"` // repeated without a wrapper, as older writers have it
}

func TestParquetAgreesWithJSONAcrossPagesAndGroups(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		rows := make([]parquetArrival, rapid.IntRange(0, 12).Draw(r, "rows"))
		var lines strings.Builder
		for i := range rows {
			rows[i].ID = fmt.Sprint(i)
			var offers, likes []string
			for n := range rapid.SampledFrom([]int{0, 1, 2, 255, 300}).Draw(r, "offers") {
				offer := parquetOffer{Resource: fmt.Sprint("r", i, n)}
				cost := "null"
				if (i+n)%3 > 0 {
					offer.Cost = new(float64(n) / 10)
					cost = fmt.Sprint(*offer.Cost)
				}
				rows[i].Eligible = append(rows[i].Eligible, offer)
				offers = append(offers, fmt.Sprintf(`{"resource":%q,"cost":%s}`, offer.Resource, cost))
			}
			for n := range rapid.IntRange(0, 2).Draw(r, "likes") {
				rows[i].Likes = append(rows[i].Likes, fmt.Sprint(n))
				likes = append(likes, fmt.Sprintf(`"%d"`, n))
			}
			fmt.Fprintf(&lines, `{"id":%d,"eligible":[%s],"attributes":{"likes":[%s]}}`+"\n", i, strings.Join(offers, ","), strings.Join(likes, ","))
		}
		file := parquetOf(rows, parquet.PageBufferSize(512), parquet.MaxRowsPerRowGroup(int64(rapid.IntRange(1, 12).Draw(r, "group"))))
		if got, err := showBodies(save(t, file)); err != nil || got != must(showBodies(save(t, lines.String()))) {
			r.Fatalf("got %.300s, %v", got, err)
		}
	})
}

func TestDamagedFilesAreRefused(t *testing.T) {
	for _, name := range []string{"orders.duckdb.parquet", "orders.merged.xlsx", "orders.duckdb.jsonl.zst"} {
		content := fixture(name)
		if _, err := showArrivals(save(t, content[:len(content)-9])); err == nil || !strings.Contains(err.Error(), "cut short") {
			t.Errorf("%s: got %v", name, err)
		}
		// Whichever byte is wrong, nothing panics.
		for at := 0; at < len(content); at += len(content)/60 + 1 {
			_, err := showArrivals(save(t, content[:at]+"\x07"+content[at+1:]))
			if _, placed := errors.AsType[*Error](err); err != nil && !placed {
				t.Errorf("%s at %d: %v", name, at, err)
			}
		}
	}
}

func TestLimitsOfOtherFormats(t *testing.T) {
	var bomb bytes.Buffer
	archive := zip.NewWriter(&bomb)
	must(archive.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", UncompressedSize64: table.MaxWorkbookBytes + 1}))
	must(0, archive.Close())
	for name, content := range map[string]string{
		"workbook":    bomb.String(),
		"zstd window": "\x28\xB5\x2F\xFD\x00\xA8\x01\x00\x00", // as zstd --long=31 begins
		"Parquet row": parquetOf([]parquetArrival{{ID: "1", Likes: []string{strings.Repeat("x", message.MaxMessageBytes)}}}),
	} {
		if _, err := showBodies(save(t, content)); !errors.Is(err, message.ErrOversized) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// BenchmarkTenfold reports how many times as long ten times the rows take.
func BenchmarkTenfold(b *testing.B) {
	const small = 5_000
	for name, write := range map[string]func(rows int) string{
		"zstd": func(n int) string {
			return zstdOf(linesOf("id,eligible\n", n, func(i int) string { return fmt.Sprintf("o%d,a|r%d\n", i, i%100) }))
		},
		"long": func(n int) string {
			return linesOf("id,resource,cost\n", n, func(i int) string { return fmt.Sprintf("o%d,r%d,0.5\n", i%(n/4), i/(n/4)) })
		},
		"parquet": func(n int) string {
			rows := make([]parquetArrival, n)
			for i := range rows {
				rows[i] = parquetArrival{ID: fmt.Sprint("o", i), Eligible: []parquetOffer{{"a", new(0.5)}, {fmt.Sprint("r", i%100), nil}}}
			}
			return parquetOf(rows)
		},
		"xlsx": func(n int) string {
			rows := [][]any{{"id", "eligible", "size"}}
			for i := range n {
				rows = append(rows, []any{fmt.Sprint("o", i), fmt.Sprint("a|r", i%100), 0.5})
			}
			return workbookOf("arrivals", rows)
		},
	} {
		b.Run(name, func(b *testing.B) {
			paths := []string{save(b, write(small)), save(b, write(10*small))}
			var spent [2]float64
			for b.Loop() {
				for i, path := range paths {
					before := cpuSeconds()
					must(0, withTerms.Arrivals(path, func(*message.Arrival) error { return nil }))
					spent[i] += cpuSeconds() - before
				}
			}
			b.ReportMetric(spent[1]/spent[0], "times")
			b.ReportMetric(spent[1]*1e6/float64(b.N*10*small), "µs/row")
		})
	}
}

func linesOf(header string, n int, line func(i int) string) string {
	text := []byte(header)
	for i := range n {
		text = append(text, line(i)...)
	}
	return string(text)
}

func cpuSeconds() float64 {
	var usage syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
}
