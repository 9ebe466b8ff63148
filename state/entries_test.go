package state

import (
	"strings"
	"testing"

	"earmark/internal/market"
	"earmark/internal/testrig"
)

func TestEntriesOfAnyLengthAndTheirCopiesReadBack(t *testing.T) {
	var written, copied entryWriter
	var want []*market.Decision
	key := keyOf([]byte("id"), market.Arrival)
	for length := range 300 {
		d := &market.Decision{Period: "p", Plan: strings.Repeat("x", length/100), Status: market.Assigned, Resource: strings.Repeat("r", length)}
		copied.addCopy(written.add(&key, d), d)
		want = append(want, d)
	}
	equal(t, "the copy", copied.data, written.data)
	var got []*market.Decision
	for entries := readEntries(string(written.data)); entries.next(); {
		d, err := entries.decision()
		testrig.Check(t, err)
		got = append(got, d)
	}
	equal(t, "decisions", got, want)
}
