package order

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

var monday = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

func at(hour int64) int64 { return monday.Add(time.Duration(hour) * time.Hour).UnixNano() }

// stampsOf reads own times in hours, or "r" for a release without one. All were written at hour 100.
func stampsOf(text string) (stamps []Stamp) {
	for word := range strings.FieldsSeq(text) {
		stamp := Stamp{Written: at(100)}
		if hour, err := strconv.ParseInt(word, 10, 64); err == nil {
			stamp.Own = at(hour)
			stamp.Arrival = true
		}
		stamps = append(stamps, stamp)
	}
	return stamps
}

func TestBelieve(t *testing.T) {
	for _, test := range []struct {
		name, own string
		more      bool
		want      []int64
	}{
		{"in order", "1 2 2 9", false, []int64{1, 2, 2, 9}},
		{"dated next year", "9000 9000 1 2", false, []int64{1, 1, 1, 2}},
		{"dated ahead, but in the past", "1 50 2 3 4", false, []int64{1, 3, 2, 3, 4}},
		{"a straggler hurries nobody", "5 6 0 7", false, []int64{5, 6, 0, 7}},
		{"a second pass over the same hours", "5 6 1 2", false, []int64{2, 2, 1, 2}},
		{"replayed releases go with the next arrival", "1 r r 4 r", false, []int64{1, 4, 4, 4, 100}},
		{"a tail in doubt waits for what follows", "1 2 r 9000", true, []int64{1, 2, 2, 2}},
		{"a wrong zone goes by the record", "109 109", true, []int64{100, 100}},
	} {
		var want []int64
		for _, hour := range test.want {
			want = append(want, at(hour))
		}
		if got := Believe(nil, stampsOf(test.own), test.more); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want the hours %v", test.name, got, test.want)
		}
	}
	if got := Believe(nil, stampsOf("9000 9000"), true); !slices.Equal(got, []int64{1, 1}) {
		t.Errorf("nothing but wild times gave %v", got)
	}
}

func TestOnlyManyArrivalsOutvoteOne(t *testing.T) {
	for own, want := range map[string][]int{
		"30 " + strings.Repeat("5 ", 40):          {0},
		"30 30 30 " + strings.Repeat("5 r ", 40):  {0, 1, 2},
		"30 5 5 5":                                nil,
		"30 " + strings.Repeat("5 5 30 30 ", 15):  nil,
		"30 " + strings.Repeat("9000 ", 40) + "5": nil,
	} {
		stamps := stampsOf(own)
		if got := Doubted(stamps, Believe(nil, stamps, false), false); !slices.Equal(got, want) {
			t.Errorf("%s: got %v", own, got)
		}
	}

	stamps := stampsOf("30 5 5")
	if got := Doubted(stamps, Believe(nil, stamps, true), true); !slices.Equal(got, []int{0}) {
		t.Errorf("at the end of a fetch: got %v", got)
	}

	stamps = stampsOf("30 5 5 30 " + strings.Repeat("5 ", 40))
	stamps[0].Market = 1
	stamps[3].Market = 1
	if got := Doubted(stamps, Believe(nil, stamps, false), false); slices.Contains(got, 0) {
		t.Errorf("its own market bears the first out, and yet got %v", got)
	}
}
