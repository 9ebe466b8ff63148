package reshape_test

import (
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
	"earmark/internal/testrig"
)

func newDecoder(t testing.TB, flags reshape.Flags) *reshape.Decoder {
	shape, err := flags.Open("orders")
	testrig.Check(t, err)
	return &reshape.Decoder{Shape: shape}
}

// withRegistry uses TLS, and a login in the URL.
func withRegistry(t testing.TB) (*testrig.Registry, *reshape.Decoder) {
	fake, flags := startRegistry(t)
	return fake, newDecoder(t, flags)
}

func startRegistry(t testing.TB) (*testrig.Registry, reshape.Flags) {
	fake := testrig.NewRegistry(t)
	fake.StartTLS()
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: fake.Certificate().Raw})
	address := strings.Replace(fake.URL, "//", "//"+testrig.RegistryUser+":"+testrig.RegistryPassword+"@", 1)
	return fake, reshape.Flags{Registry: registry.Flags{URL: address, CAFile: testrig.WriteFile(t, "ca.pem", string(authority))}}
}

// read returns the arrival as Earmark writes it, or the error.
func read(t testing.TB, d *reshape.Decoder, record string, headers ...kafka.Header) string {
	arrival, err := d.Decode(t.Context(), &consumer.Record{Value: []byte(record), Headers: headers})
	if err == nil {
		err = arrival.Check(engine.TermsUsed)
	}
	if err != nil {
		return "error: " + err.Error()
	}
	return string(arrival.AppendJSON(nil))
}

const connectSchema = `{"type":"struct","fields":[{"field":"after","type":"struct","fields":[
	{"field":"size","type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"}},
	{"field":"value","type":"struct","name":"io.debezium.data.VariableScaleDecimal"},
	{"field":"time","type":"int32","name":"io.debezium.time.Date"}]}]}`

func TestFields(t *testing.T) {
	const debezium = "message=payload.after id=payload.after.id id=payload.before.id kind=payload.op"
	event := base64.StdEncoding.EncodeToString([]byte(`{"eligible":["a"]}`))
	for _, c := range []struct{ fields, record, want string }{
		{"id=p.o.0.n eligible=p.to", `{"id":"x","market":"eu","p":{"o":[{"n":7}],"to":["a"]}}`, `{"id":"7","eligible":["a"],"market":"eu"}`},
		{`id=a\.b eligible=`, ` { "a.b" : "1", "eligible": [] } `, `{"id":"1"}`},
		{"message=body", `{"body":"{\"id\":1,\"eligible\":\"[\\\"a\\\"]\"}"}`, `{"id":"1","eligible":["a"]}`},
		{"message=body", `{"body":"{\"id\":1,"}`, `error: the text in "body" is not valid JSON`},
		{"message=p", `{"p":{"id":1,"eligible":null,"size":""}}`, `{"id":"1","eligible":[]}`},
		{"message=p", `{"p":{"id":1,"size":2},"p":{"id":2}}`, `{"id":"2"}`},
		{"message=p", `{"p":{"id":1,"eligible":"[],\"id\":2"}}`, `error: eligible is not a list`},
		{"message=p", `{"p":{"id":1}} x`, `error: not valid JSON`},
		{"attributes=. attributes.city=geo.city", `{"id":1,"eligible":["a"],"geo":{"city":"Ulm"},"tags":["x"],"rows":[{}],"no":null}`,
			`{"id":"1","eligible":["a"],"attributes":{"id":1,"tags":["x"],"city":"Ulm"}}`},
		{"message=data_base64 id=id", `{"specversion":"1.0","id":"e","data_base64":"` + event + `"}`, `{"id":"e","eligible":["a"]}`},
		{debezium, `{"schema":` + connectSchema + `,"payload":{"before":null,"after":{"id":1,"size":"APo=","value":{"scale":1,"value":"GQ=="},"time":20514},"op":"c"}}`,
			`{"id":"1","size":2.5,"value":2.5,"time":"2026-03-02T00:00:00Z"}`},
		{debezium, `{"schema":` + connectSchema + `,"payload":{"before":{"id":1},"after":null,"op":"d"}}`, `{"kind":"release","id":"1"}`},
		{debezium, ``, "error: the message is empty"},
		{"id=after.id", `{"before":{"id":1},"after":null}`, "error: id is missing: the record has nothing at --field id=after.id"},

		{"", "\x00\x00\x00\x00\x01\x02a", "use --schema-registry-url"},
		{"", `{"schema":{},"payload":{"id":1}}`, "Kafka Connect envelope: use --field message=payload"},
		{"", `{"schema":{},"payload":{"op":"c","after":{}}}`, "Debezium change event: use --field message=payload.after"},
		{"", `{"specversion":"1.0","id":"e","data":{"eligible":[]}}`, "CloudEvents envelope: use --field message=data"},
	} {
		d := newDecoder(t, reshape.Flags{Fields: strings.Fields(c.fields)})
		if got := read(t, d, c.record); !strings.Contains(got, c.want) {
			t.Errorf("%s with %q: %s, want %s", c.record, c.fields, got, c.want)
		}
	}
}

func TestAPathThatFindsNothing(t *testing.T) {
	const cloudEvents = "message=data message=data_base64 id=id time=time"
	const order = `{"id":1,"p":{"depots":["a"],"qty":3,"price":2,"tenant":"eu","user":{"country":"DE"}}}`
	for _, c := range []struct{ fields, record, want string }{
		{"eligible=p.depot", order, `error: eligible is missing: the record has nothing at --field eligible=p.depot, though it has "depots"`},
		{"eligible=payload.depots attributes=p.user", order, "error: eligible is missing: the record has nothing at --field eligible=payload.depots;"},
		{"eligible=p.depots", `{"id":1,"p":null}`, "error: eligible is missing"},
		{"eligible=p.depots size=p.quantity", order, "error: size is missing"},
		{"size=cost", `{"id":1,"kind":"release","size":1}`, `error: size is missing: the record has nothing at --field size=cost, though it has "size"`},
		{"cost=paid", `{"id":1,"kind":"confirm","cost":1}`, `error: cost is missing`},
		{"size=cost size=size", `{"id":1,"kind":"release","size":1}`, `{"kind":"release","id":"1","size":1}`},
		{"attributes=p.customer", order, "error: attributes is missing"},
		{"eligible=p.depots value=p.prise", order, "error: value is missing"},
		{"eligible=p.depots market=p.tennant", order, "error: market is missing"},
		{"attributes.country=p.usr.country", order, "error: attributes.country is missing"},
		{"value=ordr.amount", `{"id":1,"order":{"amount":50}}`, "error: value is missing"},
		{"value=p.bid", order, "error: value is missing"},
		{"market=p.region", order, "error: market is missing"},
		{"market=meta.market", order, "error: market is missing"},
		{"market=region", `{"id":1,"kind":"release"}`, "error: market is missing"},
		{"time=at", order, "error: time is missing"},
		{"kind=po", `{"id":1,"op":"release"}`, `error: kind is missing: the record has nothing at --field kind=po, though it has "op"`},
		{"kind=po", `{"id":1,"op":"d"}`, "error: kind is missing"},
		{"kind=p.what", `{"id":1,"eligible":["a"],"p":{"type":"KIND_RELEASE"}}`, "error: kind is missing"},
		{"kind=op", `{"id":1,"action":"cancel"}`, "error: kind is missing"},
		{"kind=opertion", `{"id":1,"operation":"d"}`, "error: kind is missing"},
		{"message=paylod id=id", `{"id":1,"payload":{"eligible":[]}}`, "error: the record has no JSON object at --field message=paylod"},
		{cloudEvents, `{"id":1,"data":"<order/>"}`, "error: the record has no JSON object at --field message=data --field message=data_base64"},
		{cloudEvents, `{"id":1,"data_base64":"CgFh"}`, "error: the record has no JSON object"},
		{cloudEvents, `{"id":1,"data":["a"]}`, "error: the record has no JSON object"},
		{cloudEvents, `{"id":1,"data":null}`, "error: the record has no JSON object"},
		{cloudEvents, `{"id":1,"dataref":"elsewhere"}`, "error: the record has no JSON object"},
		{cloudEvents, `{"id":1,"data":{"eligble":["a"]}}`, `error: the field "eligble" seems meant as eligible`},
		{cloudEvents, `{"id":1,"data":{"kind":"release","qty":2}}`, `error: the field "qty" seems meant as size`},
		{cloudEvents, `{"id":1,"data":{"type":"release"}}`, `error: the field "type" seems meant as kind`},
		{cloudEvents, `{"id":1,"data":{"eligible":[],"hold":"5m"}}`, `{"id":"1","eligible":[],"hold":300}`},
		{"hold=p.ttl", `{"id":1,"eligible":[],"p":{"ttl":"PT1M"}}`, `{"id":"1","eligible":[],"hold":60}`},
		{"hold=p.ttl", `{"id":1,"eligible":[],"p":{}}`, "error: hold is missing"},
		{"eligible=p.depots cost=p.paid", `{"id":1,"kind":"KIND_CONFIRM","p":{"paid":0.3}}`, `{"kind":"confirm","id":"1","cost":0.3}`},
		{"id=id", `{"specversion":"1.0","id":1,"data_base64":"e30="}`, "error: it has neither eligible nor attributes"},

		// The record or the flags say that there is no value, or it matters less.
		{"eligible=p.to eligible= size=p.n size=", order, `{"id":"1"}`},
		{"eligible=to size=n", `{"id":1,"to":null,"n":null}`, `{"id":"1","eligible":[]}`},
		{"size=p.n attributes=p.user", `{"id":1,"p":null}`, `{"id":"1"}`},
		{"eligible=p.depots value=p.bid value= market=p.market time=time kind=op attributes=p.geo attributes.age=p.age", order, `{"id":"1","eligible":["a"]}`},
		{"eligible=p.depots size=p.qty", `{"kind":"release","id":1}`, `{"kind":"release","id":"1"}`},
		{cloudEvents, `{"id":1,"type":"order","data":{"eligible":["a"]}}`, `{"id":"1","eligible":["a"]}`},
		{"eligible= kind= hold=", `{"id":1,"candidates":["a"],"type":"release","hold":"5m"}`, `{"id":"1"}`},
		{"kind=op", `{"id":1,"eligible":["a"],"type":"d","action":"confirm"}`, `{"id":"1","eligible":["a"]}`},
		{"value=order.amount", `{"id":1,"order":{"amount":50}}`, `{"id":"1","value":50}`},
		{"value=p.bid time=p.at market=p.region", `{"id":1,"p":null}`, `{"id":"1"}`},
		{"time=at time= market=region market=", order, `{"id":"1"}`},
		{"kind=type", `{"id":1,"type":"release"}`, `{"kind":"release","id":"1"}`},
	} {
		got := read(t, newDecoder(t, reshape.Flags{Fields: strings.Fields(c.fields)}), c.record)
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%s with %q: %s, want %s", c.record, c.fields, got, c.want)
		}
	}
}

func TestConnectsMapsAreAttributes(t *testing.T) {
	const entries = `[{"key":"city","value":"Ulm"},{"value":31,"key":"age"},{"key":"none","value":null}]`
	for _, c := range []struct{ fields, record, want string }{
		{"id=id", `{"id":1,"attributes":` + entries + `}`, `{"id":"1","attributes":{"city":"Ulm","age":31}}`},
		{"attributes=tags", `{"id":1,"tags":[[7,"x"]]}`, `{"id":"1","attributes":{"7":"x"}}`},
		{"attributes.town=tags.city size=tags.age", `{"id":1,"tags":` + entries + `}`, `{"id":"1","size":31,"attributes":{"town":"Ulm"}}`},
		{"id=tags.0.value", `{"tags":` + entries + `}`, `{"id":"Ulm"}`},
		{"id=id", `{"id":1,"attributes":[]}`, `{"id":"1"}`},
		{"id=id", `{"id":1,"attributes":[{"key":"a","value":1,"unit":"kg"}]}`, "error: attributes is not an object"},
	} {
		got := read(t, newDecoder(t, reshape.Flags{Fields: strings.Fields(c.fields)}), c.record)
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%s with %q: %s, want %s", c.record, c.fields, got, c.want)
		}
	}
}

func TestBadFlags(t *testing.T) {
	for _, flags := range []reshape.Flags{
		{Fields: []string{"id"}}, {Fields: []string{"id="}}, {Fields: []string{"name=a"}}, {Fields: []string{"id=a..b"}},
		{Registry: registry.Flags{URL: "u:secret@127.0.0.1"}}, {Registry: registry.Flags{Password: "secret"}},
	} {
		if _, err := flags.Open("orders"); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%v: %v", flags, err)
		}
	}
}

func TestOtherClientsRecordsReadAsTheirJSON(t *testing.T) {
	fake, d := withRegistry(t)
	for format, records := range fake.Records {
		for i, record := range records {
			want := read(t, newDecoder(t, reshape.Flags{}), string(fake.Records["plain"][i]))
			got := read(t, d, string(record))
			if sortedParts(got) != sortedParts(want) || strings.HasPrefix(got, "error") {
				t.Errorf("%s: %s, want %s", format, got, want)
			}
		}
	}
}

// sortedParts hides the order of attributes, which a Protobuf map does not keep.
func sortedParts(text string) string {
	parts := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("{},", r) })
	slices.Sort(parts)
	return strings.Join(parts, " ")
}

func TestOnlyAMissingSchemaIsTheRecordsFault(t *testing.T) {
	fake, d := withRegistry(t)
	missing := &consumer.Record{Value: []byte("\x00\x00\x00\x03\xe7\x00")}
	for _, status := range []int32{http.StatusUnauthorized, http.StatusNotFound, http.StatusTooManyRequests, http.StatusServiceUnavailable} {
		fake.Status.Store(status)
		if _, err := d.Decode(t.Context(), missing); !registry.IsOutage(err) || strings.Contains(err.Error(), testrig.RegistryPassword) {
			t.Errorf("status %d: %v", status, err)
		}
	}
	fake.Status.Store(0)
	fake.Requests.Store(0)
	began := time.Now()
	for range 100 {
		if _, err := d.Decode(t.Context(), missing); err == nil || err.Error() != "schema 999 is not in the schema registry" {
			t.Fatal(err)
		}
	}
	// It is asked for with the subject and without, four times a second at most.
	if n := int(fake.Requests.Load()); n > 2+2*int(4*time.Since(began).Seconds()) {
		t.Errorf("%d requests", n)
	}
	known := string(fake.Records["avro"][0])
	before := read(t, d, known)
	fake.Close()
	if _, err := d.Decode(t.Context(), &consumer.Record{Value: fake.Records["protobuf"][0]}); !registry.IsOutage(err) || strings.Contains(err.Error(), testrig.RegistryPassword) {
		t.Errorf("with the registry down: %v", err)
	}
	if after := read(t, d, known); after != before {
		t.Errorf("a known schema needed the registry: %s", after)
	}
}

func FuzzRecords(f *testing.F) {
	fake, d := withRegistry(f)
	for _, records := range fake.Records {
		for _, record := range records {
			f.Add(record)
			f.Add(record[:len(record)/2])
		}
	}
	f.Add([]byte(`{"schema":` + connectSchema + `,"payload":{"after":{"id":1,"size":"APo=","eligible":"[1]"}}}`))
	nested := newDecoder(f, reshape.Flags{Fields: []string{"message=payload.after", "message=.", "attributes=."}})
	f.Fuzz(func(t *testing.T, record []byte) {
		for _, d := range []*reshape.Decoder{d, nested} {
			first := read(t, d, string(record))
			if again := read(t, d, string(record)); again != first {
				t.Fatalf("%s, and then %s", first, again)
			}
			if !strings.HasPrefix(first, "error") && read(t, newDecoder(t, reshape.Flags{}), first) != first {
				t.Fatalf("%s does not read back", first)
			}
		}
	})
}

// BenchmarkDecode gives each format's time as a multiple of message.Decoder's
// on plain JSON, for an arrival with offers, amounts, a time and attributes.
func BenchmarkDecode(b *testing.B) {
	fake, shaped := withRegistry(b)
	plain := fake.Records["plain"][0]
	enveloped := []byte(`{"payload":` + string(plain) + `}`)
	for _, c := range []struct {
		name    string
		decoder *reshape.Decoder
		record  []byte
	}{
		{"plain", newDecoder(b, reshape.Flags{}), plain},
		{"envelope", newDecoder(b, reshape.Flags{Fields: []string{"message=payload"}}), enveloped},
		{"avro", shaped, fake.Records["avro"][0]},
		{"protobuf", shaped, fake.Records["protobuf"][0]},
	} {
		b.Run(c.name, func(b *testing.B) {
			bare := message.Decoder{}
			ctx, record := b.Context(), &consumer.Record{Value: c.record}
			// The best of many short rounds leaves out what else the machine does.
			ours, theirs := time.Hour, time.Hour
			for b.Loop() {
				ours = min(ours, timeRound(b, func() error { _, err := c.decoder.Decode(ctx, record); return err }))
				theirs = min(theirs, timeRound(b, func() error { _, err := bare.Decode(plain); return err }))
			}
			b.ReportMetric(float64(ours)/round, "ns/op")
			b.ReportMetric(float64(ours)/float64(theirs), "x-plain")
		})
	}
}

const round = 100

func timeRound(b *testing.B, decode func() error) time.Duration {
	began := time.Now()
	for range round {
		if err := decode(); err != nil {
			b.Fatal(err)
		}
	}
	return time.Since(began)
}
