package protobufjson

import (
	"bytes"
	"encoding/json"
	"errors"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"
	"pgregory.net/rapid"

	"earmark/internal/format/message"
)

const everything = `syntax = "proto3"; package p; import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto";
message M {
  enum E { A = 0; B = 1; }
  int32 a = 1; sint64 b = 2; optional uint32 c = 3; bool d = 4; E e = 5; repeated sint32 f = 6; uint64 g = 7;
  oneof o { int64 h = 8; string i = 9; }
  string j = 10; repeated string k = 11; bytes l = 12; M m = 13; repeated M n = 14; map<int32, sint64> p = 15;
  google.protobuf.Timestamp q = 16; google.protobuf.Int64Value r = 17; float s = 18; sfixed64 t = 19;
}`

// drawWire writes fields in any order and any number of times, as the format allows.
func drawWire(t *rapid.T, depth int) (data []byte) {
	small := func(number protowire.Number) []byte {
		return protowire.AppendVarint(protowire.AppendTag(nil, number, protowire.VarintType), rapid.Uint64Range(0, 999).Draw(t, "small"))
	}
	for range rapid.IntRange(0, 8).Draw(t, "fields") {
		number := protowire.Number(rapid.IntRange(1, 20).Draw(t, "number"))
		var body []byte
		switch {
		case number == 6 && rapid.Bool().Draw(t, "packed"):
			body = protowire.AppendVarint([]byte{3}, rapid.Uint64().Draw(t, "item"))
		case number <= 8 || number == 20:
			data = protowire.AppendVarint(protowire.AppendTag(data, number, protowire.VarintType), rapid.Uint64().Draw(t, "varint"))
			continue
		case number <= 12:
			body = []byte(rapid.String().Draw(t, "text"))
		case number <= 14 && depth < 2:
			body = drawWire(t, depth+1)
		case number == 15: // keys differ, since the library's JSON reader refuses a repeat
			body = append(protowire.AppendVarint([]byte{8}, uint64(len(data)+depth<<20)), small(2)...)
			if depth > 0 {
				continue
			}
		case number == 16:
			body = append(small(2), small(1)...)
		case number == 17:
			body = small(1)
		case number == 18:
			data = protowire.AppendFixed32(protowire.AppendTag(data, number, protowire.Fixed32Type), rapid.Uint32Range(0, 0x7f000000).Draw(t, "float"))
			continue
		case number == 19:
			data = protowire.AppendFixed64(protowire.AppendTag(data, number, protowire.Fixed64Type), rapid.Uint64().Draw(t, "fixed"))
			continue
		}
		data = protowire.AppendBytes(protowire.AppendTag(data, number, protowire.BytesType), body)
	}
	return data
}

func TestAgreesWithTheLibrary(t *testing.T) {
	schema, err := Parse(everything, nil)
	if err != nil {
		t.Fatal(err)
	}
	var walker Walker
	rapid.Check(t, func(t *rapid.T) {
		data := drawWire(t, 0)
		if len(data) > 0 && rapid.IntRange(0, 4).Draw(t, "cut") == 4 {
			data = data[:len(data)-1]
		}
		want, got := dynamicpb.NewMessage(schema.messages.Get(0)), dynamicpb.NewMessage(schema.messages.Get(0))
		wantErr := proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(data, want)
		text, err := walker.AppendJSON(nil, schema, append([]byte{0}, data...))
		if (err == nil) != (wantErr == nil) {
			t.Fatalf("error %v, want %v", err, wantErr)
		}
		if err != nil {
			return
		}
		if err := protojson.Unmarshal(text, got); err != nil || !proto.Equal(got, want) {
			t.Fatalf("%s (%v), want %v", text, err, want)
		}
	})
}

func TestParticularSchemas(t *testing.T) {
	references := map[string]string{
		"order.proto": `syntax = "proto3"; package shop; message Unused {} message Order { string id = 1; }`,
		"moved.proto": `syntax = "proto3"; import public "order.proto";`,
	}
	const tenOnMarchSecond = "\x08\xea\x0f\x10\x03\x18\x02\x20\x0a"
	const afterMap = `syntax = "proto3"; message M { map<string, int32> tags = 1; message A { int32 a = 1; } message B { int32 b = 1; } }`
	for name, c := range map[string]struct{ schema, data, want string }{
		"proto3 defaults and presence": {`syntax = "proto3"; message M { int32 a = 1; optional int32 b = 2; optional int32 c = 3; M m = 4; repeated string l = 5; }`,
			"\x00\x18\x00", `{"a":0,"b":null,"c":0,"m":null,"l":[]}`},
		"proto2 defaults":  {`syntax = "proto2"; message M { optional int32 a = 1 [default = 7]; optional int32 b = 2; }`, "\x00", `{"a":7,"b":null}`},
		"editions":         {`edition = "2023"; message M { int32 a = 1; int32 b = 2 [features.field_presence = IMPLICIT]; }`, "\x00", `{"a":null,"b":0}`},
		"a nested message": {`syntax = "proto3"; message A {} message B { message C {} message D { bool d = 1; } }`, "\x04\x02\x02", `{"d":false}`},
		"a map as a registry spells it": {`syntax = "proto3"; package p; message M { repeated .p.M.TagsEntry tags = 1;
			message TagsEntry { option map_entry = true; string key = 1; string value = 2; } }`, "\x00\x0a\x03\x0a\x01k", `{"tags":{"k":""}}`},
		"imports without references": {`syntax = "proto3"; import "confluent/meta.proto"; import "confluent/type/decimal.proto";
			import "google/type/latlng.proto"; import "google/type/money.proto";
			message M { confluent.type.Decimal d = 1 [(confluent.field_meta) = { params: [{key: "scale", value: "2"}] }];
			google.type.LatLng at = 2; google.type.Money m = 3; }`, "\x00\x0a\x05\x0a\x01\x19\x18\x02\x12\x00\x1a\x04\x10\x02\x18\x05", `{"d":0.25,"at":{"latitude":0,"longitude":0},"m":2.000000005}`},
		"a type that is not at hand": {`syntax = "proto3"; import "absent.proto"; message M { Absent a = 1; map<string, Absent> m = 2; int32 n = 3; }`,
			"\x00\x0a\x00\x12\x05\x0a\x01k\x12\x00\x18\x05", `{"a":{},"m":{"k":{}},"n":5}`},
		"a group": {`syntax = "proto2"; message M { repeated group Eligible = 1 { optional string resource = 2; } }`,
			"\x00\x0b\x12\x01a\x0c", `{"eligible":[{"resource":"a"}]}`},
		"a civil time": {`syntax = "proto3"; import "google/type/datetime.proto"; import "google/type/timeofday.proto";
			message M { repeated google.type.DateTime at = 1; google.type.TimeOfDay clock = 2; }`,
			"\x00\x0a\x0e" + tenOnMarchSecond + "\x42\x03\x08\x90\x1c" + "\x0a\x17" + tenOnMarchSecond + "\x4a\x0c\x0a\x0aAsia/Tokyo" + "\x12\x04\x08\x09\x10\x05",
			`{"at":["2026-03-02T09:00:00Z","2026-03-02T01:00:00Z"],"clock":"09:05:00"}`},
		"a day of the week": {`syntax = "proto3"; import "google/type/dayofweek.proto"; message M { google.type.DayOfWeek day = 1; }`,
			"\x00\x08\x02", `{"day":"TUESDAY"}`},
		"a float": {`syntax = "proto3"; import "google/protobuf/wrappers.proto"; message M { float f = 1; google.protobuf.FloatValue w = 2; }`,
			"\x00\x0d\xcd\xcc\xcc\x3d\x12\x05\x0d\xcd\xcc\xcc\x3d", `{"f":0.1,"w":0.1}`},
		"the first message after a map field":  {afterMap, "\x04\x00\x00\x08\x07", `{"a":7}`},
		"the second message after a map field": {afterMap, "\x04\x00\x02\x08\x07", `{"b":7}`},
		"a client that counts a map's entry":   {afterMap, "\x04\x00\x04\x08\x07", `{"b":7}`},
		"a message after an entry that is spelled out": {`syntax = "proto3"; message M { repeated TagsEntry tags = 1;
			message TagsEntry { option map_entry = true; string key = 1; string value = 2; } message A { int32 a = 1; } message B {} }`,
			"\x04\x00\x02\x08\x07", `{"a":7}`},
		"only a public import": {`syntax = "proto3"; import public "moved.proto";`, "\x02\x02\x0a\x01x", `{"id":"x"}`},
		"a type through a public import": {`syntax = "proto3"; import "moved.proto"; message M { shop.Order order = 1; }`,
			"\x00\x0a\x03\x0a\x01x", `{"order":{"id":"x"}}`},
	} {
		schema, err := Parse(c.schema, references)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got, err := new(Walker).AppendJSON(nil, schema, []byte(c.data))
		if err != nil || string(got) != c.want || !json.Valid(got) {
			t.Errorf("%s: %s, %v; want %s", name, got, err, c.want)
		}
	}
}

func TestEndlessRecordsAreRefused(t *testing.T) {
	schema, err := Parse(everything, nil)
	if err != nil {
		t.Fatal(err)
	}
	var deep []byte
	for range 200 {
		deep = protowire.AppendBytes(protowire.AppendTag(nil, 13, protowire.BytesType), deep)
	}
	emptyItem := protowire.AppendBytes(protowire.AppendTag(nil, 14, protowire.BytesType), nil)
	for name, data := range map[string][]byte{
		"nesting":  deep,
		"values":   bytes.Repeat([]byte{8, 1}, maxValues+1),
		"defaults": bytes.Repeat(emptyItem, 500_000),
	} {
		_, err := new(Walker).AppendJSON(nil, schema, append([]byte{0}, data...))
		if !errors.Is(err, message.ErrOversized) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
