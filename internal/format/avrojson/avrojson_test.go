package avrojson

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math/big"
	"reflect"
	"testing"
	"time"

	"github.com/twmb/avro"
	"pgregory.net/rapid"

	"earmark/internal/format/message"
)

type inner struct {
	Name string `avro:"name" json:"name"`
	Next *inner `avro:"next" json:"next,omitempty"`
}

type everything struct {
	Text   string            `avro:"text" json:"text"`
	Long   int64             `avro:"long" json:"long"`
	Flag   bool              `avro:"flag" json:"flag"`
	Float  float32           `avro:"float" json:"float"`
	Double *float64          `avro:"double" json:"double"`
	Bytes  []byte            `avro:"bytes" json:"bytes"`
	Suit   string            `avro:"suit" json:"suit"`
	At     time.Time         `avro:"at" json:"at"`
	Price  *big.Rat          `avro:"price" json:"-"`
	List   []inner           `avro:"list" json:"list"`
	Map    map[string]string `avro:"map" json:"map"`
}

const everythingSchema = `{"type":"record","name":"Everything","fields":[
 {"name":"text","type":"string"},{"name":"long","type":"long"},{"name":"flag","type":"boolean"},{"name":"float","type":"float"},
 {"name":"double","type":["double","null"]},{"name":"bytes","type":"bytes"},
 {"name":"suit","type":{"type":"enum","name":"Suit","symbols":["A","B"]}},
 {"name":"at","type":{"type":"long","logicalType":"timestamp-micros"}},
 {"name":"price","type":{"type":"bytes","logicalType":"decimal","precision":38,"scale":4}},
 {"name":"list","type":{"type":"array","items":{"type":"record","name":"Inner","fields":[{"name":"name","type":"string"},{"name":"next","type":["null","Inner"]}]}}},
 {"name":"map","type":{"type":"map","values":"string"}}]}`

func drawEverything(t *rapid.T) everything {
	unscaled := big.NewInt(rapid.Int64().Draw(t, "price"))
	unscaled.Mul(unscaled, big.NewInt(rapid.Int64Range(1, 1e9).Draw(t, "factor")))
	return everything{Text: rapid.String().Draw(t, "text"), Long: rapid.Int64().Draw(t, "long"), Flag: rapid.Bool().Draw(t, "flag"),
		Float: rapid.Float32().Draw(t, "float"), Double: rapid.Ptr(rapid.Float64(), true).Draw(t, "double"),
		Bytes: rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"), Suit: rapid.SampledFrom([]string{"A", "B"}).Draw(t, "suit"),
		At: time.UnixMicro(rapid.Int64Range(-4e15, 4e15).Draw(t, "at")), Price: new(big.Rat).SetFrac(unscaled, big.NewInt(1e4)),
		List: rapid.SliceOfN(rapid.Make[inner](), 0, 5).Draw(t, "list"), Map: rapid.MapOf(rapid.String(), rapid.String()).Draw(t, "map")}
}

func TestAgreesWithTheLibrary(t *testing.T) {
	schema := avro.MustParse(everythingSchema)
	ours, err := Parse(everythingSchema, nil)
	if err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, func(t *rapid.T) {
		data, err := schema.Encode(new(drawEverything(t)))
		var want, got everything
		var exact struct{ Price json.Number }
		_, theirErr := schema.Decode(data, &want)
		text, ourErr := ours.AppendJSON(nil, data)
		if err := errors.Join(err, ourErr, theirErr, json.Unmarshal(text, &got), json.Unmarshal(text, &exact)); err != nil {
			t.Fatal(err)
		}
		if string(exact.Price) != want.Price.FloatString(4) || !got.At.Equal(want.At) || !bytes.Equal(got.Bytes, want.Bytes) {
			t.Fatalf("%s, want %+v", text, want)
		}
		got.Price, got.At = want.Price, want.At
		got.Bytes = want.Bytes
		if len(got.List)+len(want.List) == 0 {
			got.List = want.List
		}
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("%s, want %+v", text, want)
		}
		if _, err := ours.AppendJSON(nil, data[:rapid.IntRange(0, len(data)-1).Draw(t, "cut")]); err == nil {
			t.Fatal("a cut record was read")
		}
	})
}

func TestParticularTypes(t *testing.T) {
	for _, c := range []struct{ schema, data, want string }{
		{`{"type":"int","connect.name":"io.debezium.time.Date"}`, "\x02", `"1970-01-02"`},
		{`{"type":"record","name":"V","namespace":"my-server.db","fields":[{"name":"n","type":["null","int"],"default":5}]}`, "\x02\x02", `{"n":1}`},
		{`{"type":"long","logicalType":"timestamp-nanos"}`, "\x02", `"1970-01-01T00:00:00.000000001Z"`},
		{`{"type":"fixed","name":"F","size":2,"logicalType":"decimal","precision":4,"scale":3}`, "\xff\xfb", `-0.005`},
		{`{"type":"record","name":"io.debezium.data.VariableScaleDecimal","fields":[{"name":"scale","type":"int"},{"name":"value","type":"bytes"}]}`, "\x02\x02\x19", `2.5`},
		{`{"type":"record","name":"R","fields":[{"name":"n","type":["null","int"]},{"name":"l","type":["null",{"type":"array","items":"int"}]}]}`, "\x00\x00", `{"n":null,"l":null}`},
		{`{"type":"bytes","logicalType":"big-decimal"}`, "\x06\x02\x19\x02", `2.5`},
		{`{"type":"fixed","name":"U","size":16,"logicalType":"uuid"}`, "\x12\x3e\x45\x67\xe8\x9b\x12\xd3\xa4\x56\x42\x66\x14\x17\x40\x00", `"123e4567-e89b-12d3-a456-426614174000"`},
		{`{"type":"fixed","name":"U","size":2,"logicalType":"uuid"}`, "ab", `"YWI="`},
		{`"float"`, "\xcd\xcc\xcc\x3d", `0.1`},
		// A scale above the precision, as Debezium gives Oracle's NUMBER.
		{`{"type":"bytes","logicalType":"decimal","precision":1,"scale":3}`, "\x02\x05", `0.005`},
		// A block that gives its size in bytes, and one that does not.
		{`{"type":"array","items":"int"}`, "\x03\x04\x02\x04\x02\x06\x00", `[1,2,3]`},
		// Flink names its records "record".
		{`{"type":"record","name":"flink.record","fields":[{"name":"a","type":{"type":"record","name":"In","fields":[{"name":"n","type":"int"}]}},{"name":"b","type":"In"}]}`,
			"\x02\x04", `{"a":{"n":1},"b":{"n":2}}`},
	} {
		schema, err := Parse(c.schema, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := schema.AppendJSON(nil, []byte(c.data)); err != nil || string(got) != c.want {
			t.Errorf("%s: %s, %v; want %s", c.schema, got, err, c.want)
		}
	}
}

func TestAUnionOfReferences(t *testing.T) {
	schema, err := Parse(`["shop.Order","shop.Return"]`, []string{
		`{"type":"enum","name":"Size","namespace":"shop","symbols":["S","L"]}`,
		`{"type":"record","name":"shop.Order","fields":[{"name":"size","type":"Size"}]}`,
		`{"type":"record","name":"shop.Return","fields":[{"name":"was","type":"shop.Order"},{"name":"is","type":"Size"}]}`,
	})
	if err != nil {
		t.Fatal(err)
	}
	const want = `{"was":{"size":"L"},"is":"S"}`
	if got, err := schema.AppendJSON(nil, []byte{2, 2, 0}); err != nil || string(got) != want {
		t.Errorf("%s, %v; want %s", got, err, want)
	}
}

func TestEndlessRecordsAreRefused(t *testing.T) {
	for text, data := range map[string][]byte{
		`{"type":"array","items":"null"}`:                                                          binary.AppendVarint(nil, 1<<60),
		`{"type":"record","name":"R","fields":[{"name":"r","type":["null","R"]}]}`:                 bytes.Repeat([]byte{2}, 1000),
		`{"type":"record","name":"R","fields":[{"name":"r","type":{"type":"array","items":"R"}}]}`: bytes.Repeat(binary.AppendVarint(nil, 60_000), 30_000),
	} {
		schema, err := Parse(text, nil)
		if err == nil {
			_, err = schema.AppendJSON(nil, data)
		}
		if !errors.Is(err, message.ErrOversized) {
			t.Errorf("%s: %v", text, err)
		}
	}
}
