package input

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"earmark/engine"
	"earmark/internal/format/message"
)

func save(t testing.TB, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func encode(e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

// Each reader below gives a file's content in one line of text.
type reader func(path string) (string, error)

func showResources(path string) (string, error) {
	catalog, err := Reader{Terms: engine.TermsIgnored, Flags: Flags{BlankCapacity: "1"}}.Resources(path)
	if err != nil {
		return "", err
	}
	var rows []string
	for r := range int32(catalog.Len()) {
		rows = append(rows, fmt.Sprintf("%s=%d", catalog.Resource(r).ID, catalog.Resource(r).Capacity))
	}
	return strings.Join(rows, " "), nil
}

func showForecast(path string) (string, error) {
	catalog, err := engine.NewCatalog([]engine.Resource{{ID: "a"}, {ID: "b"}, {ID: "007"}, {ID: "café"}})
	if err != nil {
		return "", err
	}
	forecast, err := new(Reader).Forecast(path, catalog)
	if err != nil {
		return "", err
	}
	var rows []string
	for t := range int32(forecast.Len()) {
		rows = append(rows, fmt.Sprintf("%v=%v", forecast.Eligible(t), forecast.Count(t)))
	}
	return strings.Join(rows, " "), nil
}

func showArrivals(path string) (string, error) {
	var rows []byte
	err := new(Reader).Arrivals(path, func(a *message.Arrival) error { rows = a.AppendJSON(rows); return nil })
	return string(rows), err
}

const cleanResources = "id,capacity\ncafé,1200\n007,3\n"

var sameContent = []struct {
	read  reader
	want  string
	files map[string]string
}{
	{showResources, "café=1200 007=3", map[string]string{
		"clean":              cleanResources,
		"gzip":               zipped(cleanResources),
		"byte-order mark":    "\uFEFF" + cleanResources,
		"UTF-16":             encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), cleanResources),
		"UTF-16 in gzip":     zipped(encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), cleanResources)),
		"Windows-1252":       encode(charmap.Windows1252, cleanResources),
		"CRLF":               strings.ReplaceAll(cleanResources, "\n", "\r\n"),
		"CR":                 strings.ReplaceAll(cleanResources, "\n", "\r"),
		"semicolons":         "sep=;\nid;capacity\ncafé;1.200\n007;3,0",
		"tabs":               "id\tcapacity\ncafé\t1,200\n007\t3",
		"case, order, extra": " Capacity , Owner, \"ID\"\n1200, \"Ann, Bo\", café\n3,,007\n",
		"pandas":             ",id,capacity\n0,café,1200.0\n1,007,3.0\n",
		"title, blank rows":  "Budgets \"March\", draft\n,\n\nid,capacity,\n\ncafé,\"1,200\",\n,,\n007,3,\n \n",
		"spaced thousands":   "id,capacity\ncafé,1\u202f200\n007,+3\n",
		"both marks":         "id;capacity\ncafé;1.200,00\n007;3,00\n",
		"exponent":           "id,capacity\ncafé,1.2E+03\n007,3\n",
		"joined files":       "\uFEFFid,capacity\ncafé,1200\n\uFEFFid,capacity\n007,3\n",
		"JSON Lines":         "{\"id\":\"caf\\u00e9\",\"capacity\":1200.0,\"x\":[]}\r\n\r\n{\"ID\":\"007\",\"Capacity\":\"3\"}",
		"JSON array":         "[\n {\n  \"id\": \"café\",\n  \"capacity\": 1.2e3\n },\n {\"id\":\"007\",\"capacity\":3}\n]\n",
	}},
	{showResources, "a=1 b=0 7=1", map[string]string{
		"CSV":  "id,capacity\na,\nb,0\n7,1\n",
		"JSON": `[{"id":"a"},{"id":"b","capacity":0},{"id":7,"capacity":null}]`,
	}},
	{showResources, "café=1 cafés=1", map[string]string{"joined files in two encodings": "id\ncafé\ncaf\xe9s\n"}},
	{showResources, "a=1 b=1", map[string]string{"no capacity": "id,name,country\na,x,y\nb,x,y\n"}},
	{showResources, "a=1000 b=1234567", map[string]string{
		"points":      "id;capacity\na;1.000\nb;1.234.567\n",
		"Swiss":       "id;capacity\na;1'000\nb;1’234’567\n",
		"Indian":      "id,capacity\na,\"1,000\"\nb,\"12,34,567\"\n",
		"one of them": "id\tcapacity\na\t1,000\nb\t1234567\n",
	}},
	{showForecast, "[0 1]=1.734 []=1 [2]=2500", map[string]string{
		"CSV":           "eligible,count\nb|a,1.234\n,\"1\"\n007,2500\na | b|a|,.5\n",
		"decimal comma": "count;eligible\n1,234;b|a\n1;\n2.500;007\n0,5;a|b\n",
		"pandas lists":  "eligible,count\n\"['a', 'b']\",1.734\n[],1\n\"[\"\"007\"\"]\",\"2,500\"\n",
		"JSON Lines":    `{"eligible":["a","b"],"count":1.734}` + "\n" + `{"eligible":[]}` + "\n" + `{"eligible":["007"],"count":25e2}`,
	}},
	{showForecast, "", map[string]string{"header alone": "eligible,count\n", "no lines": "", "empty array": " [ ] "}},
	{showArrivals, `{"id":"007","eligible":["a","b"],"time":"2026-03-14T10:00:00Z"}{"id":"x,\u000ay","eligible":[],"market":"eu"}{"kind":"release","id":"007"}`, map[string]string{
		"CSV":  "Time,Eligible,ID,Market,Kind\n14/03/2026 10:00,a|b,007\n,,\"x,\r\ny\",eu\n,,007,,release\n",
		"JSON": `[{"id":"007","eligible":["a","b"],"time":1773482400},{"id":"x,\ny","eligible":[],"market":"eu"},{"kind":"release","id":"007"}]`,
	}},
}

func TestVariantsGiveTheCleanResult(t *testing.T) {
	for _, group := range sameContent {
		for name, content := range group.files {
			if got, err := group.read(save(t, content)); err != nil || got != group.want {
				t.Errorf("%s: got %s, %v; want %s", name, got, err, group.want)
			}
		}
	}
}

var badFiles = []struct {
	read    reader
	content string
	line    int
	cause   string
}{
	{showResources, "", 0, "no resources"},
	{showResources, "name,capacity\na,1\n", 0, "no header row names the columns id,capacity"},
	{showResources, "PK\x03\x04....", 0, "spreadsheet"},
	{showResources, "id,capacity\na,1\n\nb,2\na,3\n", 5, `duplicate resource "a", first seen on line 2`},
	{showResources, "id,capacity\na,-1\n", 0, "negative"},
	{showResources, `{"id":"a","capacity":-1}`, 0, "negative"},
	{showResources, "id,capacity\na,1.5\n", 2, "not a whole number"},
	{showResources, "id,capacity\na,NaN\n", 2, "not a number"},
	{showResources, "id,capacity\na,0x10\n", 2, "not a number"},
	{showResources, "id,capacity\na,-n/a\n", 2, "not a number"},
	{showResources, "id,capacity\na,1e999\n", 2, "more than the limit"},
	{showResources, "id,capacity\na,1000000000000001\n", 2, "more than the limit"},
	{showResources, "id,capacity\na,1,200\n", 2, "3 cells under a header of 2"},
	{showResources, "id,capacity\na,5\nb,1.000\n", 3, "could be 1000 or 1"},
	{showResources, "id;capacity\na;1,000\nb;2,000\n", 2, "could be 1000 or 1"},
	{showResources, "id,capacity\na,1\nb\n", 3, "no cell for capacity"},
	{showResources, "id,capacity\n,1\n", 2, "id is missing"},
	{showResources, "title\nid,Budget\na,500\n", 2, `"budget" but no "capacity"`},
	{showResources, `{"id":"a","capcity":5}`, 1, `"capcity" but no "capacity"`},
	{showResources, "id,capacity,capacity\n", 1, "two columns"},
	{showResources, "id,capacity\na,1\nb,2\nTotal,3\n", 4, "sum of the rows above"},
	{showResources, "id,capacity\n\"a\nb\",1\n\"c,2\nd,3\n", 4, "quote is left open"},
	{showResources, "id\nMaë F\xff\n", 2, "neither UTF-8 nor Windows-1252"},
	{showResources, encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), cleanResources), 1, "UTF-16 without a byte-order mark"},
	{showResources, encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), cleanResources), 1, "UTF-32"},
	{showResources, encode(charmap.Windows1251, "id\nМосква\n"), 2, "neither UTF-8 nor Windows-1252"},
	{showResources, "[\n{\"id\":\"a\"},\n\n{\"id\":\n\"a\"}]", 4, "duplicate"},
	{showResources, "[\n{\"id\":\"a\"},\n{\"id\":b}]", 3, "not valid JSON"},
	{showResources, "[\n{\"id\":\"a\"}\n", 3, "never closed"},
	{showResources, "[{\"id\":\"a\"}]\n[]", 2, "text follows"},
	{showResources, "{\n\"id\":\"a\"\n}", 1, "spread over several lines"},
	{showResources, zipped(cleanResources)[:len(zipped(cleanResources))-4], 4, "cut short"},
	{showForecast, "eligible,count\na,1\nz|b,1\n", 3, `unknown resource "z"`},
	{showForecast, "eligible,count\n7,1\n", 2, `spells it "007"`},
	{showForecast, "eligible,count\ncafe\u0301,1\n", 2, `spells it "caf\u00e9"`},
	{showForecast, "eligible,count\na b,1\n", 2, "put | between"},
	{showForecast, "eligible,count\na,-0.5\n", 2, "negative"},
	{showForecast, "eligible;count\na;7\nb;1.234\n", 3, "could be 1234 or 1.234"},
	{showForecast, "eligible,count\na,1e15\nb,1\na,1\n", 4, "add up to more"},
	{showForecast, `{"count":1}`, 1, "eligible is missing"},
	{showArrivals, "id,eligible,time\na,b,01/02/2026\n", 2, "ambiguous"},
	{showArrivals, "id,eligible,time\na,b,46082.5\n", 2, "day number"},
	{showArrivals, "{\"id\":1,\"eligible\":[]}\n\nnonsense\n", 3, "not a JSON object"},
}

func TestErrorsNameFileLineAndCause(t *testing.T) {
	for _, bad := range badFiles {
		path := save(t, bad.content)
		_, err := bad.read(path)
		var placed *Error
		if !errors.As(err, &placed) || placed.Line != bad.line || !strings.Contains(err.Error(), bad.cause) || !strings.HasPrefix(err.Error(), path) {
			t.Errorf("%q: got %v; want line %d: %s", bad.content, err, bad.line, bad.cause)
		}
	}
}

func TestLimits(t *testing.T) {
	widest := strings.Repeat("a|", message.MaxEligible)
	if got, err := showForecast(save(t, "eligible\n"+widest)); err != nil || got != "[0]=1" {
		t.Errorf("a list at the limit: %s, %v", got, err)
	}
	if _, err := showArrivals(save(t, "["+strings.Repeat(`{"id":1,"eligible":[]}`+strings.Repeat(" ", 1<<20)+",", 17)+`{"id":2,"eligible":[]}]`)); err != nil {
		t.Errorf("an array longer than one row may be: %v", err)
	}
	// Three times the limit with a zero byte last, which only a reader that went on would report.
	endless := func(start, unit string) string {
		return start + strings.Repeat(unit, 3*message.MaxMessageBytes/len(unit)) + "\n\x00"
	}
	for name, content := range map[string]string{
		"eligible":   "id,eligible\n1," + widest + "a",
		"id":         "id,eligible\n" + strings.Repeat("x", message.MaxIDBytes+1) + ",a",
		"CSV line":   endless("id,eligible\n", "x"),
		"open quote": endless("id,eligible\n\"", strings.Repeat("x", 999)+"\n"),
		"JSON line":  endless(`{"id":"`, "x"),
		"JSON array": endless(`[{"id":"`, "x"),
	} {
		if _, err := showArrivals(save(t, content)); !errors.Is(err, message.ErrOversized) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestSchemaWithoutOptionalFields(t *testing.T) {
	if _, err := (Reader{}).open(save(t, "other\n"), schema{required: []string{"id"}}); !errors.Is(err, errNoHeader) {
		t.Fatalf("got %v", err)
	}
}

func TestCallersErrorComesBackUnchanged(t *testing.T) {
	stop := errors.New("stop")
	if err := new(Reader).Arrivals(save(t, "id,eligible\n1,a\n"), func(*message.Arrival) error { return stop }); err != stop { //nolint:errorlint // not wrapped is the point
		t.Fatalf("got %v", err)
	}
}

// FuzzReaders checks that any bytes give an error with a place, or the same
// result with and without compression.
func FuzzReaders(f *testing.F) {
	for _, group := range sameContent {
		for _, content := range group.files {
			f.Add(content)
		}
	}
	for _, bad := range badFiles {
		f.Add(bad.content)
	}
	for _, path := range must(filepath.Glob("testdata/*.*.*")) {
		f.Add(fixture(filepath.Base(path)))
	}
	for _, group := range sameTerms {
		for _, content := range group.files {
			f.Add(content)
		}
	}
	f.Fuzz(func(t *testing.T, content string) {
		path := save(t, content)
		for _, read := range []reader{showResources, showForecast, showArrivals, showTerms, showRows, showBodies} {
			got, err := read(path)
			var placed *Error
			if err != nil && !errors.As(err, &placed) {
				t.Fatalf("an error without a place: %v", err)
			}
			if err == nil && !strings.HasPrefix(content, "\x1f\x8b") && !strings.HasPrefix(content, "\x28\xb5") {
				if again, err := read(save(t, zipped(content))); err != nil || again != got {
					t.Fatalf("plain gives %q, gzipped gives %q, %v", got, again, err)
				}
			}
		}
	})
}
