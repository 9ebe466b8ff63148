package reshape_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/sr"

	"earmark/consumer"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
	"earmark/internal/testrig"
)

// answer is what a registry says of a schema, whose type shows in its text.
func answer(t testing.TB, subject, schema string, references ...sr.SchemaReference) json.RawMessage {
	body := sr.SubjectSchema{Subject: subject, Schema: sr.Schema{Schema: schema, References: references}}
	if strings.HasPrefix(schema, "syntax") {
		body.Type = sr.TypeProtobuf
	}
	text, err := json.Marshal(body)
	testrig.Check(t, err)
	return text
}

func prefix(id int) string { return string([]byte{0, 0, 0, 0, byte(id)}) }

func TestWhatProtobufLeavesUnsetIsNeverFree(t *testing.T) {
	const schema = `syntax = "proto3";
		message Order { string id = 1; double size = 2; repeated Offer eligible = 3; repeated Entry attributes = 4; Item item = 5; int32 part = 6; }
		message Offer { string resource = 1; int64 cost = 2; }
		message Entry { string key = 1; int32 value = 2; }
		message Item { int32 qty = 1; }`
	const offer, entry = "\x1a\x03\x0a\x01a", "\x22\x03\x0a\x01n"
	for _, c := range []struct{ fields, body, want string }{
		{"", offer, `"eligible":["a"]`},
		{"", offer + "\x11\x00\x00\x00\x00\x00\x00\x00\x40", `"eligible":["a"],"size":2`},
		{"", "\x1a\x05\x0a\x01a\x10\x00", `"eligible":[{"resource":"a","cost":0}]`}, // the writer did say so
		{"", entry, `"eligible":[],"attributes":{"n":0}`},
		{"size=attributes.n attributes=", entry, `"eligible":[]`},
		{"size=item.qty", "\x2a\x00", `"eligible":[]`},
		{"size=item.qty", "", `"eligible":[]`},
		{"attributes=item", "\x2a\x00", `"eligible":[],"attributes":{"qty":0}`},
	} {
		fake, flags := startRegistry(t)
		fake.Answers["/schemas/ids/50"] = answer(t, "", schema)
		flags.Fields = strings.Fields(c.fields)
		if got, want := read(t, newDecoder(t, flags), prefix(50)+"\x00\x0a\x01x"+c.body), `{"id":"x",`+c.want+"}"; got != want {
			t.Errorf("%q with %q: %s, want %s", c.body, c.fields, got, want)
		}
	}
}

func TestHoldsAndFollowUpsInProtobufAndAvro(t *testing.T) {
	const protobuf = `syntax = "proto3";
		import "google/protobuf/duration.proto";
		message Event { string id = 1; Kind kind = 2; repeated string eligible = 3; google.protobuf.Duration hold = 4;
			int32 size = 5; int32 cost = 6; int32 value = 7; int32 part = 8; }
		enum Kind { KIND_UNSPECIFIED = 0; KIND_RELEASE = 1; KIND_CONFIRM = 2; KIND_FINISH = 3; }`
	const record = `{"type":"record","name":"Event","fields":[{"name":"id","type":"string"},
		{"name":"kind","type":{"type":"enum","name":"Kind","symbols":["ARRIVAL","RELEASE","CONFIRM","FINISH"]}},
		{"name":"eligible","type":{"type":"array","items":"string"},"default":[]},{"name":"hold","type":["null","string"],"default":null},
		{"name":"size","type":["null","int"],"default":null},{"name":"cost","type":["null","int"],"default":null},
		{"name":"value","type":["null","int"],"default":null},{"name":"part","type":["null","int"],"default":null}]}`
	fake, d := withRegistry(t)
	fake.Answers["/schemas/ids/50"] = answer(t, "", protobuf)
	fake.Answers["/schemas/ids/51"] = answer(t, "", record)
	for _, c := range []struct {
		wire   string
		fields map[string]any
		want   string
	}{
		{"\x1a\x01a\x22\x02\x08\x5a\x38\x03", map[string]any{"kind": "ARRIVAL", "eligible": []string{"a"}, "hold": "90s", "value": 3}, `{"id":"x","eligible":["a"],"value":3,"hold":90}`},
		{"\x10\x02", map[string]any{"kind": "CONFIRM"}, `{"kind":"confirm","id":"x"}`},
		{"\x10\x02\x30\x02\x38\x00", map[string]any{"kind": "CONFIRM", "cost": 2, "value": 0}, `{"kind":"confirm","id":"x","cost":2,"value":0}`},
		{"\x10\x01", map[string]any{"kind": "RELEASE"}, `{"kind":"release","id":"x"}`},
		{"\x10\x01\x28\x02\x40\x07", map[string]any{"kind": "RELEASE", "size": 2, "part": 7}, `{"kind":"release","id":"x","size":2,"part":"7"}`},
		{"\x10\x03", map[string]any{"kind": "FINISH"}, `{"kind":"finish","id":"x"}`},
	} {
		c.fields["id"] = "x"
		for _, value := range []string{prefix(50) + "\x00\x0a\x01x" + c.wire, prefix(51) + string(must(avro.MustParse(record).Encode(c.fields)))} {
			if got := read(t, d, value); got != c.want {
				t.Errorf("%q: %s, want %s", value, got, c.want)
			}
		}
	}
}

func TestAvroFields(t *testing.T) {
	for _, c := range []struct {
		name, kind string
		value      any
		want       string
	}{
		{"size", `"double"`, 0.0021000000000000003, `{"id":"x","size":0.0021}`},
		{"size", `"float"`, float32(16777.21), `{"id":"x","size":16777.21}`},
		{"size", `"float"`, float32(1e-12), `{"id":"x","size":0.000000001}`},
		{"size", `["null","double"]`, nil, `{"id":"x"}`},
		{"size", `"double"`, math.NaN(), `error: size "NaN" is not a number`},
		{"eligible", `["null","string"]`, nil, `{"id":"x","eligible":[]}`},
		{"attributes", `{"type":"map","values":"double"}`, map[string]float64{"age": math.NaN()}, `{"id":"x"}`},
		{"eligble", `{"type":"array","items":"string"}`, []string{"a"}, `error: the field "eligble" seems meant as eligible`},
		{"type", `{"type":"enum","name":"T","symbols":["RELEASE"]}`, "RELEASE", `error: the field "type" seems meant as kind`},
	} {
		schema := fmt.Sprintf(`{"type":"record","name":"R","fields":[{"name":"id","type":"string"},{"name":%q,"type":%s}]}`, c.name, c.kind)
		body, err := avro.MustParse(schema).Encode(map[string]any{"id": "x", c.name: c.value})
		testrig.Check(t, err)
		fake, d := withRegistry(t)
		fake.Answers["/schemas/ids/50"] = answer(t, "", schema)
		if got := read(t, d, prefix(50)+string(body)); !strings.HasPrefix(got, c.want) {
			t.Errorf("%s of %v: %s, want %s", c.name, c.value, got, c.want)
		}
	}
}

func TestTheSubjectChoosesTheContext(t *testing.T) {
	const order = `{"type":"record","name":"Order","fields":[{"name":"id","type":"Name"}]}`
	name := func(symbol string) json.RawMessage {
		return answer(t, "", `{"type":"enum","name":"Name","symbols":["`+symbol+`"]}`)
	}
	reference := sr.SchemaReference{Name: "Name", Subject: "name", Version: 1}
	for subject, want := range map[string]string{"": "shop", ":.mirror:": "mirror", "unknown-value": "default"} {
		fake, flags := startRegistry(t)
		fake.Answers["/schemas/ids/50"] = answer(t, "other-value", order, reference)
		fake.Answers["/schemas/ids/50?subject=orders-value"] = answer(t, ":.shop:orders-value", order, reference)
		fake.Answers["/schemas/ids/50?subject=%3A.mirror%3A"] = answer(t, "", order, reference)
		fake.Answers["/subjects/name/versions/1"] = name("default")
		fake.Answers["/subjects/:.shop:name/versions/1"] = name("shop")
		fake.Answers["/subjects/:.mirror:name/versions/1"] = name("mirror")
		flags.Registry.Subject = subject
		if got := read(t, newDecoder(t, flags), prefix(50)+"\x00"); got != `{"id":"`+want+`"}` {
			t.Errorf("with the subject %q: %s, want the id %s", subject, got, want)
		}
	}
}

func TestSchemaIDsInHeaders(t *testing.T) {
	const guid, guidText = "\x01\x12\x3e\x45\x67\xe8\x9b\x12\xd3\xa4\x56\x42\x66\x14\x17\x40\x00", "123e4567-e89b-12d3-a456-426614174000"
	header := func(value string) kafka.Header { return kafka.Header{Key: "__value_schema_id", Value: []byte(value)} }
	// The fixture's Protobuf message is the second within the second.
	for format, indexBytes := range map[string]int{"avro": 0, "json": 0, "protobuf": 3} {
		fake, d := withRegistry(t)
		record := string(fake.Records[format][1])
		id, indexes, body := record[:5], record[5:5+indexBytes], record[5+indexBytes:]
		fake.Answers["/schemas/guids/"+guidText] = fake.Answers[fmt.Sprint("/schemas/ids/", id[4])]
		want := read(t, d, record)
		for way, got := range map[string]string{
			"an id in a header":  read(t, d, body, header(id+indexes)),
			"a GUID in a header": read(t, d, body, header("an older one"), header(guid+indexes)),
			"a GUID in front":    read(t, d, guid+indexes+body),
		} {
			if got != want || strings.HasPrefix(got, "error") {
				t.Errorf("%s with %s: %s, want %s", format, way, got, want)
			}
		}
	}
	fake, d := withRegistry(t)
	for got, want := range map[string]string{
		read(t, d, "\x02a", header("7")):                                  "header is neither",
		read(t, d, "\x02a", header(guid)):                                 "schema " + guidText + " is not in the schema registry",
		read(t, newDecoder(t, reshape.Flags{}), "\x02a", header(guid)):    "use --schema-registry-url",
		read(t, d, "\x02a", kafka.Header{Key: "apicurio.value.globalId"}): "Apicurio",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%s, want %s", got, want)
		}
	}
	fake.Status.Store(http.StatusNotFound)
	if _, err := d.Decode(t.Context(), &consumer.Record{Value: []byte(guid[:16] + "x")}); !registry.IsOutage(err) {
		t.Errorf("at a wrong URL: %v", err)
	}
}

func TestARegistryThatLagsIsAskedAgain(t *testing.T) {
	fake, flags := startRegistry(t)
	flags.Registry.Wait = time.Hour
	d := newDecoder(t, flags)
	record := &consumer.Record{Value: fake.Records["avro"][0]}
	fake.Lag.Store(4)
	if _, err := d.TryDecode(t.Context(), record); !registry.IsOutage(err) {
		t.Fatalf("the first answer gave %v", err)
	}
	if arrival, err := d.Decode(t.Context(), record); err != nil || string(arrival.ID) != "a1" || fake.Lag.Load() > 0 {
		t.Fatalf("got %v, %v", arrival, err)
	}
}

func TestMadeUpIDsShareOneWait(t *testing.T) {
	_, flags := startRegistry(t)
	flags.Registry.Wait = time.Millisecond
	d := newDecoder(t, flags)
	written := time.Now()
	if _, err := d.Decode(t.Context(), &consumer.Record{Value: []byte(prefix(100)), Time: written}); err == nil || registry.IsOutage(err) {
		t.Fatalf("after the wait: %v", err)
	}
	if _, err := d.TryDecode(t.Context(), &consumer.Record{Value: []byte(prefix(101)), Time: written}); err == nil || registry.IsOutage(err) {
		t.Errorf("a record that lay behind it: %v", err)
	}
	if _, err := d.TryDecode(t.Context(), &consumer.Record{Value: []byte(prefix(102)), Time: time.Now()}); !registry.IsOutage(err) {
		t.Errorf("a new record: %v", err)
	}
}
