package e2e

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/twmb/avro"
	"github.com/xuri/excelize/v2"
	"google.golang.org/protobuf/encoding/protowire"

	"earmark/internal/testrig"
)

// This file writes visits in each format, with the types that its users would choose.

func unlessZero[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}

func (v visit) kind() string {
	if v.release {
		return "release"
	}
	return ""
}

func (v visit) timeText(random *rand.Rand) string {
	return oneOf(random, v.time.Format(time.RFC3339Nano), v.time.In(time.FixedZone("", -5*3600)).Format(time.RFC3339Nano),
		v.time.Format("2006-01-02 15:04:05.000"), strconv.FormatInt(v.time.UnixMilli(), 10))
}

func cellOf[T any](p *T) any {
	if p == nil {
		return nil
	}
	return *p
}

var visitHeader = []any{"id", "kind", "time", "eligible", "size", "value", "zip", "app", "country", "price", "user", "member", "tags"}

// cells has a nil for each blank.
func (v visit) cells() []any {
	var tags any
	if v.Tags != nil {
		tags = `["` + strings.Join(v.Tags, `","`) + `"]`
	}
	return []any{v.id, v.kind(), v.time, strings.Join(v.eligible, "|"), cellOf(unlessZero(v.size)), cellOf(unlessZero(v.value)),
		cellOf(v.Zip), cellOf(v.App), cellOf(v.Country), cellOf(v.Price), cellOf(v.User), cellOf(v.Member), tags}
}

func csvOf(t *testing.T, rows [][]string) string {
	var out strings.Builder
	testrig.Check(t, csv.NewWriter(&out).WriteAll(rows))
	return out.String()
}

func visitsAsCSV(t *testing.T, random *rand.Rand, visits []visit) string {
	texts := func(cells []any) []string {
		row := make([]string, len(cells))
		for i, cell := range cells {
			if cell != nil {
				row[i] = fmt.Sprint(cell)
			}
		}
		return row
	}
	rows := [][]string{texts(visitHeader)}
	for _, v := range visits {
		row := texts(v.cells())
		row[2] = v.timeText(random)
		rows = append(rows, row)
	}
	return csvOf(t, rows)
}

func visitsAsWorkbook(t *testing.T, visits []visit) string {
	book := excelize.NewFile()
	testrig.Check(t, book.SetSheetRow("Sheet1", "A1", &visitHeader))
	for i, v := range visits {
		for column, cell := range v.cells() {
			name := fmt.Sprintf("%c%d", 'A'+column, i+2)
			// Excel saves all of a double's digits, and the library's SetCellValue only 15.
			if number, isDouble := cell.(float64); isDouble {
				testrig.Check(t, book.SetCellDefault("Sheet1", name, fmt.Sprint(number)))
			} else {
				testrig.Check(t, book.SetCellValue("Sheet1", name, cell))
			}
		}
	}
	out, err := book.WriteToBuffer()
	testrig.Check(t, err)
	return out.String()
}

// A typedVisit is a row of Parquet, or a record of Avro.
type typedVisit struct {
	ID         string    `avro:"id" parquet:"id"`
	Market     string    `avro:"market" parquet:"-"`
	Kind       string    `avro:"kind" parquet:"kind"`
	Time       time.Time `avro:"time" parquet:"time,timestamp(microsecond)"`
	Eligible   []string  `avro:"eligible" parquet:"eligible,list"`
	Size       *float64  `avro:"size" parquet:"size,optional"`
	Value      *float32  `avro:"value" parquet:"value,optional"`
	Attributes visitor   `avro:"attributes" parquet:"attributes"`
}

func (v visit) typed() typedVisit {
	return typedVisit{v.id, "avro", v.kind(), v.time, v.eligible, unlessZero(v.size), unlessZero(v.value), v.visitor}
}

func visitsAsParquet(t *testing.T, visits []visit) string {
	var rows []typedVisit
	for _, v := range visits {
		rows = append(rows, v.typed())
	}
	var out bytes.Buffer
	testrig.Check(t, parquet.Write(&out, rows))
	return out.String()
}

func visitsAsJSON(t *testing.T, random *rand.Rand, visits []visit, market string) (messages []string) {
	for _, v := range visits {
		text, err := json.Marshal(map[string]any{"id": v.id, "market": market, "kind": v.kind(), "time": v.timeText(random),
			"eligible": v.eligible, "size": unlessZero(v.size), "value": unlessZero(v.value), "attributes": v.visitor})
		testrig.Check(t, err)
		messages = append(messages, string(text))
	}
	return messages
}

const (
	visitAvro = `{"type":"record","name":"Visit","fields":[
		{"name":"id","type":"string"},{"name":"market","type":"string"},{"name":"kind","type":"string"},
		{"name":"time","type":{"type":"long","logicalType":"timestamp-micros"}},{"name":"eligible","type":{"type":"array","items":"string"}},
		{"name":"size","type":["null","double"]},{"name":"value","type":["null","float"]},
		{"name":"attributes","type":{"type":"record","name":"Visitor","fields":[
			{"name":"zip","type":["null","string"]},{"name":"app","type":["null","string"]},{"name":"country","type":["null","string"]},
			{"name":"price","type":["null","double"]},{"name":"user","type":["null","long"]},{"name":"member","type":["null","boolean"]},
			{"name":"tags","type":{"type":"array","items":"string"}}]}}]}`
	visitProtobuf = `syntax = "proto3"; import "google/protobuf/timestamp.proto";
		message Visit { string id = 1; string market = 2; string kind = 3; google.protobuf.Timestamp time = 4; repeated string eligible = 5;
			double size = 6; optional float value = 7; Visitor attributes = 8; }
		message Visitor { optional string zip = 1; optional string app = 2; optional string country = 3; optional double price = 4;
			optional int64 user = 5; optional bool member = 6; repeated string tags = 7; }`
)

func visitRegistry(t *testing.T) *testrig.Registry {
	fake := testrig.NewRegistry(t)
	fake.Answers["/schemas/ids/50"] = fmt.Appendf(nil, `{"schema":%q}`, visitAvro)
	fake.Answers["/schemas/ids/51"] = fmt.Appendf(nil, `{"schemaType":"PROTOBUF","schema":%q}`, visitProtobuf)
	fake.Start()
	return fake
}

func visitsAsAvro(t *testing.T, visits []visit) (records []string) {
	schema := avro.MustParse(visitAvro)
	for _, v := range visits {
		record, err := schema.AppendEncode([]byte{0, 0, 0, 0, 50}, new(v.typed()))
		testrig.Check(t, err)
		records = append(records, string(record))
	}
	return records
}

// appendFields numbers a message's fields from 1, and leaves out those that are nil.
func appendFields(dst []byte, fields ...any) []byte {
	for i, field := range fields {
		tag := func(wire protowire.Type) []byte { return protowire.AppendTag(dst, protowire.Number(i+1), wire) }
		switch value := field.(type) {
		case string:
			dst = protowire.AppendString(tag(protowire.BytesType), value)
		case []string:
			for _, item := range value {
				dst = protowire.AppendString(tag(protowire.BytesType), item)
			}
		case []any:
			dst = protowire.AppendBytes(tag(protowire.BytesType), appendFields(nil, value...))
		case float64:
			dst = protowire.AppendFixed64(tag(protowire.Fixed64Type), math.Float64bits(value))
		case float32:
			dst = protowire.AppendFixed32(tag(protowire.Fixed32Type), math.Float32bits(value))
		case int64:
			dst = protowire.AppendVarint(tag(protowire.VarintType), uint64(value))
		case bool:
			dst = protowire.AppendVarint(tag(protowire.VarintType), protowire.EncodeBool(value))
		}
	}
	return dst
}

func visitsAsProtobuf(visits []visit) (records []string) {
	for _, v := range visits {
		attributes := []any{cellOf(v.Zip), cellOf(v.App), cellOf(v.Country), cellOf(v.Price), cellOf(v.User), cellOf(v.Member), v.Tags}
		record := appendFields([]byte{0, 0, 0, 0, 51, 0}, v.id, "protobuf", v.kind(), []any{v.time.Unix(), int64(v.time.Nanosecond())},
			v.eligible, cellOf(unlessZero(v.size)), cellOf(unlessZero(v.value)), attributes)
		records = append(records, string(record))
	}
	return records
}
