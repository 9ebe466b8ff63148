package input

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/format/message"
)

func TestDetectedTermsAreReadAsNamedOnes(t *testing.T) {
	const a, listed = "id\na\n", `{"id":1,"eligible":["a"]}` + "\n"
	type attributed struct {
		ID         int32
		Eligible   string
		Attributes struct{ Age uint8 }
	}
	for says, files := range map[string][]reading{
		`line 3 has "value"`:      {{resources: "id,value\na,\nb,2\n"}},
		`line 1 has "targeting"`:  {{resources: `{"id":"a","targeting":"age > 17"}`, arrivals: "id,age\n1,12\n"}},
		`line 2 has "start"`:      {{resources: "id,start\na,2026-03-01\n"}},
		`line 2 has "pacing"`:     {{resources: "id,pacing\na,even\n"}},
		`line 2 has "priority"`:   {{resources: "id,priority\na,2\n"}},
		"a capacity has decimals": {{resources: "id,capacity\na,2.50\n"}, {resources: "id;capacity\na;1,250\nb;7,5\n"}},
		`line 1 has "at"`:         {{resources: a, forecast: `{"eligible":["a"],"at":0.5}`}},
		`line 2 has "size"`:       {{resources: a, forecast: "eligible,size\na,2\n"}},
		"line 1 has offers":       {{resources: a, forecast: `{"eligible":[{"resource":"a","cost":2}]}`}},
		`arrival "2" has "size"`: {
			{arrivals: "id,eligible,size,country\n1,a|b,,DE\n2,a,10,FR\n"},
			{arrivals: listed + `{"id":2,"eligible":["a"],"size":".5"}`},
			{arrivals: "id,eligible,size,market\n1,a,,eu\n2,a,3,eu\n"},
			{flags: ":size=nights", arrivals: "id,eligible,nights\n2,a,3\n"},
		},
		`arrival "1" has "cost"`:   {{arrivals: "id,resource,cost\n1,a,2\n1,b,3\n"}},
		`arrival "2" has "value"`:  {{arrivals: listed + `{"id":2,"eligible":["a"],"value":4}`}},
		`arrival "2" has offers`:   {{arrivals: listed + `{"id":2,"eligible":[{"resource":"a","value":4}]}`}},
		`header has "size" and no`: {{arrivals: "id,size\n1,2\n"}},
		`arrival "1" has "attributes"`: {
			{arrivals: `{"id":1,"attributes":{"age":12}}`},
			{arrivals: "id,eligible,attributes.age\n1,a,12\n"},
			{arrivals: parquetOf([]attributed{{ID: 1, Eligible: "a"}})},
		},
	} {
		for _, c := range files {
			named, detected := c, c
			named.flags += " terms"
			detected.flags += " detect"
			want, wantNotes, err := named.run(t)
			if err != nil {
				t.Fatal(err)
			}
			got, notes, err := detected.run(t)
			first, others, _ := strings.Cut(notes, "\n")
			if err != nil || got != want || !strings.Contains(first, says) || !strings.Contains(first, "so terms are on") || others != wantNotes {
				t.Errorf("%q\n got %s, %v\nwant %s\n%s", c, got, err, want, notes)
			}
		}
	}
}

func TestWhatIsNoTerm(t *testing.T) {
	const timed = "{1,[a],time:2026-03-02T00:00:00Z}"
	checkReadings(t, []reading{
		{flags: "detect", arrivals: "id,eligible,time\n1,a,2026-03-02\n", want: timed},
		{flags: "detect", resources: "id,capacity,value,targeting\na,40.00,,\n", want: "a=40"},
		{flags: "detect", arrivals: `{"id":1,"eligible":["a"],"size":null,"attributes":{}}`, want: "{1,[a]}"},
		{flags: "detect", arrivals: "id,eligible,size\n1,a,2XL\n", want: "{1,[a]}", says: "ignored without terms: size"},
		{flags: "detect", arrivals: "id,eligible,country\n1,a,DE\n", want: "{1,[a]}", says: "which --terms would read as attributes"},
		// Another market's terms say nothing of the one that is chosen.
		{flags: "detect", arrivals: "id,eligible,size,market\n1,a,2,eu\n2,a,,\n", want: "{1,[a],market:eu} {2,[a]}"},
		{flags: "detect market=us", arrivals: "id,eligible,size,market\n1,a,2,eu\n", want: "{1,[a],market:eu}"},
		// A misnamed column must not open every resource to every arrival.
		{flags: "detect", arrivals: "id,depots\n1,a\n", want: "error: a file without eligible needs --terms"},
		{flags: "detect", arrivals: `{"id":1,"depots":["a"]}`, want: "error: eligible is missing"},
		// A number that is no size is not counted as 1 either.
		{flags: "detect", arrivals: "id,eligible,size\n1,a,-2\n", want: `error: size "-2" is negative`},
		{arrivals: `{"id":1,"eligible":[{"resource":"a","cost":2}],"size":3}`, want: "{1,[a]}", says: "ignored without terms: offers, size"},
	})
}

func TestTermsLateInAPipe(t *testing.T) {
	const plainRows = 20_000 // several buffers' worth, and as many again follow the term
	content := linesOf("id,eligible,size\n", 2*plainRows, func(i int) string {
		if i == plainRows {
			return fmt.Sprintf("%d,a|b,5\n", i)
		}
		return fmt.Sprintf("%d,a|b,\n", i)
	})
	path := pipeOf(t, content)
	var arrivals, units int64
	err := Reader{}.Detect(func(r Reader) error {
		arrivals, units = 0, 0
		return r.Arrivals(path, func(a *message.Arrival) error {
			arrivals++
			units += a.Size.Or(engine.Unit) / engine.Unit
			return nil
		})
	})
	if err != nil || arrivals != 2*plainRows || units != 2*plainRows+4 {
		t.Errorf("%d arrivals take %d units, %v", arrivals, units, err)
	}
}

// pipeOf returns the path of a pipe that gives the content.
func pipeOf(t *testing.T, content string) string {
	out, in, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = out.Close() })
	go func() {
		_, _ = in.WriteString(content) // the test sees any loss
		_ = in.Close()
	}()
	return fmt.Sprint("/dev/fd/", out.Fd())
}
