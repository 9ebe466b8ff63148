package reshape_test

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func publishedSchema(t *testing.T, name string) *jsonschema.Schema {
	schema, err := jsonschema.NewCompiler().Compile(filepath.Join(testrig.Root(t), "docs", "schemas", name+".schema.json"))
	testrig.Check(t, err)
	return schema
}

func parseJSON(t *testing.T, text string) map[string]any {
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	testrig.Check(t, err)
	return value.(map[string]any)
}

func TestArrivalSchemaTakesWhatTheDecoderDoes(t *testing.T) {
	schema := publishedSchema(t, "arrival")
	values := []string{`null`, `true`, `7`, `1772445600`, `-7`, `2.5`, `""`, `"2.5"`, `"x"`, `"release"`, `"confirm"`, `"finish"`, `"10m"`, `"PT1H"`, `"2026-03-02T10:00:00Z"`, `[]`, `["a",1]`, `[null]`, `[2.5]`,
		`[{"resource":"a","cost":"0.5"}]`, `[{"cost":1}]`, `[{"resource":"a","value":-1}]`, `{}`, `{"a":[1,"b"],"c":null}`, `{"a":{}}`, `{"a":[[]]}`,
		`[{"resources":["a",1,{"resource":"b","cost":2}],"value":3,"resource":null}]`, `[{"resource":"a","resources":[]}]`, `[{"resources":[]}]`, `[["a"]]`,
		`[{"resources":[null]}]`, `[{"resource":"a","resources":["b"]}]`, `[{"resources":[{"resource":"a","value":1}]}]`, `[{"resources":["a"],"cost":-1}]`,
		`[{"resources":[1` + strings.Repeat(",1", engine.MaxParts-1) + `]}]`, `[{"resources":[1` + strings.Repeat(",1", engine.MaxParts) + `]}]`}
	for _, field := range []string{"id", "kind", "market", "time", "eligible", "size", "value", "attributes", "other", "hold", "part", "cost",
		`kind":"confirm","cost`, `kind":"release","size":1,"part`} {
		for _, value := range values {
			text := `{"id":"1","` + field + `":` + value + `}`
			arrival, err := new(message.Decoder).Decode([]byte(text))
			if err == nil {
				err = arrival.Check(engine.TermsUsed)
			}
			if err != nil && strings.Contains(err.Error(), "write it as 2026") {
				continue // no schema can list the spellings of a time
			}
			if err != nil && strings.Contains(err.Error(), "a cost and no size") {
				continue // the schema leaves out the fields that only seem meant for Earmark
			}
			if err != nil && field == "hold" && value == "1772445600" {
				continue // the schema leaves limits out
			}
			if verdict := schema.Validate(parseJSON(t, text)); (verdict == nil) != (err == nil) {
				t.Errorf("%s: the schema says %v, and the decoder %v", text, verdict, err)
			}
		}
	}
}

func TestDecisionSchemaHasEveryField(t *testing.T) {
	schema := publishedSchema(t, "decision")
	written := map[string]any{}
	for _, d := range []message.Decision{
		{Status: message.Assigned, Resource: "a", Terms: true, Cost: 5, Value: 7},
		{Status: message.Assigned, Shares: []message.Share{{Resource: "a", Nanos: 5}}},
		{Status: message.Unassigned},
		{Status: message.Assigned, Resource: "a", Parents: []string{"p"}, CountsValue: []string{"p"},
			Counted: []market.StatedCaps{{Resource: "p", Caps: "1 per page"}}},
		{Status: message.Released, Sequel: &market.Sequel{Totals: []market.Charge{{Resource: "a", Nanos: 5}}}},
		{Status: message.Released, Resource: "a"},
		{Status: message.Assigned, Bundled: true, Terms: true, Charged: []message.Share{{Resource: "a", Nanos: 5}}, Time: 1, Expires: 2,
			Sequel: &market.Sequel{Confirmed: true, Finished: true, Returned: market.Portion{Charges: []market.Charge{{Resource: "a"}}}}},
		{Status: message.Released, Size: message.Term{Given: true},
			Sequel: &market.Sequel{Of: market.Origin{Seq: 1, Time: 1}, Part: "x", EndsHold: true, Stands: market.Portion{Size: 1}, EarlySize: 1}},
	} {
		d.ID, d.Market = "1", "eu"
		d.Seq, d.Reason = 1, "why"
		object := parseJSON(t, string(d.AppendJSON(nil)))
		testrig.Check(t, schema.Validate(object))
		maps.Copy(written, object)
		delete(object, "seq")
		if schema.Validate(object) == nil {
			t.Error("a decision without seq passes")
		}
	}
	if got, want := slices.Sorted(maps.Keys(schema.Properties)), slices.Sorted(maps.Keys(written)); !slices.Equal(got, want) {
		t.Errorf("the schema has %v, and decisions %v", got, want)
	}
}
