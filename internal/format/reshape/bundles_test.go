package reshape_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/twmb/avro"
	"github.com/xuri/excelize/v2"
	"google.golang.org/protobuf/encoding/protowire"
	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/format/reshape"
	"earmark/internal/testrig"
)

// A booking is an arrival as a program with types holds it. What it leaves unset is null, or empty.
type booking struct {
	ID       string  `json:"id" parquet:"id" avro:"id"`
	Eligible []offer `json:"eligible" parquet:"eligible,list" avro:"eligible"`
}

type offer struct {
	Resource  *string  `json:"resource" parquet:"resource" avro:"resource"`
	Resources []part   `json:"resources" parquet:"resources,list" avro:"resources"`
	Value     *float64 `json:"value" parquet:"value" avro:"value"`
}

type part struct {
	Resource string   `json:"resource" parquet:"resource" avro:"resource"`
	Cost     *float64 `json:"cost" parquet:"cost" avro:"cost"`
}

const (
	bookingAvro = `{"type":"record","name":"Booking","fields":[{"name":"id","type":"string"},
		{"name":"eligible","type":{"type":"array","items":{"type":"record","name":"Offer","fields":[
			{"name":"resource","type":["null","string"]},
			{"name":"resources","type":{"type":"array","items":{"type":"record","name":"Part","fields":[
				{"name":"resource","type":"string"},{"name":"cost","type":["null","double"]}]}}},
			{"name":"value","type":["null","double"]}]}}}]}`
	bookingProtobuf = `syntax = "proto3";
		message Booking { string id = 1; repeated Offer eligible = 2; }
		message Offer { string resource = 1; repeated Part resources = 2; optional double value = 3; double cost = 4; }
		message Part { string resource = 1; double cost = 2; }`
)

func drawBooking(t *rapid.T) booking {
	amount := rapid.Ptr(rapid.SampledFrom([]float64{0, 2, 40, 0.0021000000000000003, 419.99}), true)
	ids := rapid.Permutation([]string{"std/06-01", "007", "12", "Smith, Ann", "é", `a"b`})
	b := booking{ID: "b1"}
	for _, single := range ids.Draw(t, "singles")[:rapid.IntRange(1, 4).Draw(t, "offers")] {
		o := offer{Value: amount.Draw(t, "value")}
		for _, id := range ids.Draw(t, "parts")[:rapid.IntRange(0, 3).Draw(t, "size")] {
			o.Resources = append(o.Resources, part{id, amount.Draw(t, "cost")})
		}
		if o.Resources == nil {
			o.Resource = &single
		}
		b.Eligible = append(b.Eligible, o)
	}
	return b
}

func (b booking) protobuf() []byte {
	nested := func(dst []byte, number protowire.Number, body []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(dst, number, protowire.BytesType), body)
	}
	double := func(dst []byte, number protowire.Number, x *float64) []byte {
		if x == nil {
			return dst
		}
		return protowire.AppendFixed64(protowire.AppendTag(dst, number, protowire.Fixed64Type), math.Float64bits(*x))
	}
	wire := nested(nil, 1, []byte(b.ID))
	for _, o := range b.Eligible {
		body := double(nil, 3, o.Value)
		if o.Resource != nil {
			body = nested(body, 1, []byte(*o.Resource))
		}
		for _, p := range o.Resources {
			body = nested(body, 2, double(nested(nil, 1, []byte(p.Resource)), 2, p.Cost))
		}
		wire = nested(wire, 2, body)
	}
	return wire
}

// A pair is a row of a long table.
type pair struct {
	ID       string   `json:"id" parquet:"id"`
	Resource string   `json:"resource" parquet:"resource"`
	Offer    *float64 `json:"offer" parquet:"offer"`
	Cost     *float64 `json:"cost" parquet:"cost"`
	Value    *float64 `json:"value" parquet:"value"`
}

func (b booking) long() (pairs []pair, cells [][]any) {
	for entry, o := range b.Eligible {
		if o.Resource != nil {
			pairs = append(pairs, pair{ID: b.ID, Resource: *o.Resource, Value: o.Value})
		}
		for _, p := range o.Resources {
			pairs = append(pairs, pair{b.ID, p.Resource, new(float64(entry)), p.Cost, o.Value})
		}
	}
	cell := func(x *float64) any {
		if x == nil {
			return ""
		}
		return *x
	}
	cells = [][]any{{"id", "resource", "offer", "cost", "value"}}
	for _, p := range pairs {
		cells = append(cells, []any{p.ID, p.Resource, cell(p.Offer), cell(p.Cost), cell(p.Value)})
	}
	return pairs, cells
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func csvOf(t *testing.T, rows [][]any) string {
	var text strings.Builder
	w := csv.NewWriter(&text)
	for _, row := range rows {
		var cells []string
		for _, cell := range row {
			cells = append(cells, fmt.Sprint(cell))
		}
		testrig.Check(t, w.Write(cells))
	}
	w.Flush()
	return text.String()
}

func workbookOf(t *testing.T, rows [][]any) string {
	book := excelize.NewFile()
	for i, row := range rows {
		testrig.Check(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	return must(book.WriteToBuffer()).String()
}

func parquetOf[T any](t *testing.T, rows []T) string {
	var data strings.Builder
	testrig.Check(t, parquet.Write(&data, rows))
	return data.String()
}

func readFile(t *testing.T, path, content string, shape *reshape.Shape) (got string) {
	testrig.Check(t, os.WriteFile(path, []byte(content), 0o600))
	err := input.Reader{Terms: engine.TermsUsed, Shape: shape}.Arrivals(path, func(a *message.Arrival) error {
		got = string(a.AppendJSON([]byte(got)))
		return nil
	})
	if err != nil {
		return "error: " + err.Error()
	}
	return got
}

func TestBundlesReadTheSameOnEveryRoad(t *testing.T) {
	fake, registered := withRegistry(t)
	fake.Answers["/schemas/ids/50"] = answer(t, "", bookingAvro)
	fake.Answers["/schemas/ids/51"] = answer(t, "", bookingProtobuf)
	avroSchema, path := avro.MustParse(bookingAvro), filepath.Join(t.TempDir(), "arrivals")
	enveloped := newDecoder(t, reshape.Flags{Fields: []string{"id=stay.id", "eligible=stay.rooms"}})
	rapid.Check(t, func(r *rapid.T) {
		b := drawBooking(r)
		text, list := string(must(json.Marshal(b))), string(must(json.Marshal(b.Eligible)))
		want := read(t, new(reshape.Decoder), text)
		bundles := slices.DeleteFunc(slices.Clone(b.Eligible), func(o offer) bool { return o.Resources == nil })
		if strings.HasPrefix(want, "error") || strings.Count(want, `"resources"`) != len(bundles) {
			r.Fatalf("%s reads as %s", text, want)
		}
		wide := [][]any{{"id", "eligible"}, {b.ID, list}}
		pairs, long := b.long()
		envelope := `{"stay":{"id":"b1","rooms":` + list + "}}"
		for road, got := range map[string]string{
			"Avro":              read(t, registered, prefix(50)+string(must(avroSchema.Encode(&b)))),
			"Protobuf":          read(t, registered, prefix(51)+"\x00"+string(b.protobuf())),
			"--field":           read(t, enveloped, envelope),
			"--field in a file": readFile(t, path, envelope, enveloped.Shape),
			"JSON Lines":        readFile(t, path, text, nil),
			"wide CSV":          readFile(t, path, csvOf(t, wide), nil),
			"wide workbook":     readFile(t, path, workbookOf(t, wide), nil),
			"wide Parquet":      readFile(t, path, parquetOf(t, []booking{b}), nil),
			"long JSON":         readFile(t, path, string(must(json.Marshal(pairs))), nil),
			"long CSV":          readFile(t, path, csvOf(t, long), nil),
			"long workbook":     readFile(t, path, workbookOf(t, long), nil),
			"long Parquet":      readFile(t, path, parquetOf(t, pairs), nil),
		} {
			if got != want {
				r.Fatalf("%s\n got %s\nwant %s", road, got, want)
			}
		}
	})
}
