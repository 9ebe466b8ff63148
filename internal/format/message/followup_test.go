package message

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"earmark/engine"
)

func TestHoldsAndFollowUpsAreReadOrRefusedByName(t *testing.T) {
	for fields, want := range map[string]string{
		`"hold":"10m"`:      `"hold":600}`,
		`"hold":0.25`:       `"hold":0.25}`,
		`"hold":"90"`:       `"hold":90}`,
		`"hold":"1d12h"`:    `"hold":129600}`,
		`"hold":"P1DT1.5S"`: `"hold":86401.5}`,
		`"hold":"0s"`:       `"hold":0}`,
		`"hold":""`:         `{"id":"a"}`,
		`"hold":false`:      `{"id":"a"}`,
		`"hold":true`:       `hold "true" is not`,
		`"hold":-1`:         `hold "-1" is not`,
		`"hold":"-1m"`:      `hold "-1m" is not`,
		`"hold":"367d"`:     `from 0 to 366 days`,
		`"hold":"P1M"`:      `hold "P1M" is not`,
		`"hold":1772359200`: `hold "1772359200" is not`,

		`"kind":"confirm","cost":0,"value":"1.5","hold":"x"`: `{"kind":"confirm","id":"a","cost":0,"value":1.5}`,
		`"kind":"finish","value":3,"part":"x"`:               `{"kind":"finish","id":"a"}`,
		`"kind":"release","size":2,"part":7`:                 `{"kind":"release","id":"a","size":2,"part":"7"}`,
		`"kind":"release","part":""`:                         `{"kind":"release","id":"a"}`,
		`"kind":"release","size":2,"part":["x"]`:             `part is not a string or an integer`,
	} {
		var got string
		if a, err := new(Decoder).Decode([]byte(`{"id":"a",` + fields + `}`)); err != nil {
			got = err.Error()
		} else {
			got = string(a.AppendJSON(nil))
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", fields, got, want)
		}
	}
}

func TestAReleaseOfSizeZeroCancelsNothingWhereSizesCount(t *testing.T) {
	a, err := new(Decoder).Decode([]byte(`{"kind":"release","id":"a","size":0.0}`))
	if err != nil {
		t.Fatal(err)
	}
	if err := a.Check(engine.TermsUsed); !errors.Is(err, errEmptyRelease) {
		t.Errorf("with terms: %v", err)
	}
	if err := a.Check(engine.TermsUnused); err != nil {
		t.Errorf("without terms: %v", err)
	}
}

func TestClockWritesWhatTheLibraryDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var c clock
	var nanos int64
	for i := range 5000 {
		if i%5 == 0 {
			nanos = int64(random.Uint64()) / 2
		}
		nanos += random.Int64N(1e9)
		nanos -= nanos % []int64{1, 1e3, 1e6, 1e9}[i%4]
		want, _ := time.Unix(0, nanos).UTC().MarshalJSON()
		if got := c.append(nil, nanos); string(got) != string(want) {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}
