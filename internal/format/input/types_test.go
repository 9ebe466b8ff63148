package input

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"earmark/internal/format/message"
)

// valuesOf shows the attribute x of each arrival as JSON, or _ where it has none.
func valuesOf(r Reader, path string) (string, error) {
	var values []string
	err := r.Arrivals(path, func(a *message.Arrival) error {
		var read struct{ Attributes struct{ X json.RawMessage } }
		err := json.Unmarshal(a.AppendJSON(nil), &read)
		values = append(values, cmp.Or(string(read.Attributes.X), "_"))
		return err
	})
	return strings.Join(values, " "), err
}

func TestAColumnHasOneType(t *testing.T) {
	for cells, want := range map[string]string{
		"10115 02134 10001":      `"10115" "02134" "10001"`,
		"1.20 1.9.0":             `"1.20" "1.9.0"`,
		"10.0 2.5 1e1":           `10 2.5 10`,
		"31 NA NULL \\N 17":      `31 _ _ _ 17`,
		"NA DE":                  `"NA" "DE"`,
		"NA":                     `"NA"`,
		"TRUE false N/A":         `true false _`,
		"true 1":                 `"true" "1"`,
		"4915112345678 +4930123": `"4915112345678" "+4930123"`,
		"7 12345678901234567890": `"7" "12345678901234567890"`,
		"12e4 12e456":            `"12e4" "12e456"`,
		`12 """13"""`:            `"12" "13"`,
		"[10115] [02134,7] NULL": `["10115"] ["02134","7"] _`,
		"[1,2] []":               `[1,2] []`,
		"Sale [a]x[b]":           `"Sale" "[a]x[b]"`,
		"2,5 7":                  `2.5 7`,
		"2.500 1.200,75 −3":      `2500 1200.75 -3`,
		"1\u202f200 1'000,5":     `1200 1000.5`,
		"1.200.5 7":              `"1.200.5" "7"`,
		"2,5 1.5":                `"2,5" "1.5"`,
		"1.200 950":              `"1.200" "950"`, // beside semicolons, the point may separate thousands
		"1.200 0.5":              `1.2 0.5`,
	} {
		content := "id;x\n"
		for i, cell := range strings.Split(cells, " ") {
			content += fmt.Sprintf("%d;%s\n", i, cell)
		}
		if got, err := valuesOf(withTerms, save(t, content)); err != nil || got != want {
			t.Errorf("%s: got %s, %v; want %s", cells, got, err, want)
		}
	}
	if got, err := valuesOf(withTerms, save(t, "id,x\n1,900\n2,\"2,500\"\n3,\"-1,200.75\"\n")); err != nil || got != "900 2500 -1200.75" {
		t.Errorf("with thousands: got %s, %v", got, err)
	}
	asText := withTerms
	asText.TextColumns = []string{"X"}
	if got, err := valuesOf(asText, save(t, "id,x\n1,1.20\n2,1.9\n")); err != nil || got != `"1.20" "1.9"` {
		t.Errorf("as text: got %s, %v", got, err)
	}
	checkReadings(t, []reading{{flags: "terms", arrivals: "id,age\n1,31\n2,unknown\n", want: "{1,attributes:{age:31}} {2,attributes:{age:unknown}}",
		says: `all of column "age" is read as text, since line 3 has "unknown"`}})
}

func TestValuesReadTheSameFromEveryKindOfFile(t *testing.T) {
	type row struct {
		ID    string  `parquet:"id"`
		Size  float64 `parquet:"size"`
		Zip   string  `parquet:"zip"`
		Score float64 `parquet:"score"`
	}
	awkward := rapid.SampledFrom([]float64{0.0021000000000000003, 10000.0 / 31, 0.30000000000000004, 10, 1e-12, 2.9999999999999996, 123456789.12345679})
	rapid.Check(t, func(r *rapid.T) {
		rows := make([]row, rapid.IntRange(1, 4).Draw(r, "rows"))
		coded := rapid.IntRange(0, len(rows)-1).Draw(r, "the row with a leading zero")
		lines, csv, sheet := "", "id,size,zip,score\n", [][]any{{"id", "size", "zip", "score"}}
		for i := range rows {
			zip := rapid.IntRange(10000, 99999).Draw(r, "zip")
			var typed any = zip
			if i == coded {
				typed = fmt.Sprint("0", zip/10)
			}
			x := row{fmt.Sprint("o", i), awkward.Draw(r, "size"), fmt.Sprint(typed), awkward.Draw(r, "score")}
			rows[i] = x
			lines += fmt.Sprintf(`{"id":%q,"size":%v,"attributes":{"zip":%q,"score":%v}}`+"\n", x.ID, x.Size, x.Zip, x.Score)
			csv += fmt.Sprintf("%s,%v,%s,%v\n", x.ID, x.Size, x.Zip, x.Score)
			sheet = append(sheet, []any{x.ID, x.Size, typed, x.Score})
		}
		var want []byte
		for line := range strings.Lines(lines) {
			want = must(new(message.Decoder).Decode([]byte(line))).AppendJSON(want)
		}
		for name, content := range map[string]string{"CSV": csv, "Parquet": parquetOf(rows), "workbook": workbookOf("arrivals", sheet)} {
			if got, err := showBodies(save(t, content)); err != nil || got != string(want) {
				r.Fatalf("%s\n got %s, %v\nwant %s", name, got, err, want)
			}
		}
	})
}

func TestParquetColumnsThatAreNoAttributes(t *testing.T) {
	type event struct {
		ID     int32             `parquet:"id"`
		Hash   []byte            `parquet:"hash"`
		Hashes [][]byte          `parquet:"hashes,list"`
		Items  []parquetOffer    `parquet:"items,list"`
		Labels map[string]string `parquet:"labels"`
		Code   string            `parquet:"code"`
		Small  float32           `parquet:"small"`
	}
	binary := []byte{0xff, 0xfe}
	row := event{1, binary, [][]byte{binary, binary}, []parquetOffer{{Resource: "a"}}, map[string]string{"a": "b"}, "10115", 0.1}
	content := parquetOf([]event{row, row})
	const want = `{"id":"1","attributes":{"code":"10115","small":0.1}}`
	if got, err := showBodies(save(t, content)); err != nil || got != want+want {
		t.Errorf("got %s, %v", got, err)
	}
	_, notes, _ := reading{flags: "terms", arrivals: content}.run(t)
	for _, note := range []string{`cannot hold objects: "items", "labels"`, `"hash" is left out`, `"hashes" is left out`} {
		if strings.Count(notes, note) != 1 {
			t.Errorf("want %s once in\n%s", note, notes)
		}
	}
}

func TestAccentsInAnotherFormAreNamed(t *testing.T) {
	const apart, warning = "Zu\u0308rich", "is not in Unicode's usual form"
	checkReadings(t, []reading{
		{flags: "terms", resources: "id,targeting\na,city != '" + apart + "'\n", want: "a=1", says: warning},
		{flags: "terms", resources: "id\na\n", forecast: `{"eligible":["a"],"attributes":{"city":["` + apart + `"]}}`, want: "a=1 [0]=1", says: warning},
		{flags: "terms", arrivals: `{"id":1,"attributes":{"city":"` + apart + `"}}`, want: "{1,attributes:{city:" + apart + "}}", says: warning},
		{flags: "terms", arrivals: `{"id":1,"attributes":{"city":"Z\u00fcrich"}}`, want: "{1,attributes:{city:Z\u00fcrich}}"},
	})
}
