package notice

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"
)

const (
	// countLife is how long a count lasts after its latest occurrence.
	countLife = 24 * time.Hour
	// namedCounts bounds the counts that name a market, since producers can make
	// names up. Later ones are counted by cause alone.
	namedCounts = 100
)

// Letters counts the dead letters of one cause and market.
type Letters struct {
	Cause string `json:"cause"`
	// Market is empty where a message names none that can be read.
	Market string `json:"market,omitempty"`
	Occurrences
}

// Tally holds one Letters for each cause and market.
type Tally []Letters

type storedTally struct {
	Format  int   `json:"format"`
	Letters Tally `json:"dead_letters"`
}

// Add returns the tally with more letters counted.
func (t Tally) Add(more Letters) Tally {
	at := t.index(more)
	if at < 0 && len(t) >= namedCounts {
		more.Market = ""
		at = t.index(more)
	}
	if at < 0 {
		return append(t, more)
	}
	t[at].add(more.Occurrences)
	return t
}

// AddAll returns the sum of two tallies.
func (t Tally) AddAll(more Tally) Tally {
	for _, letters := range more {
		t = t.Add(letters)
	}
	return t
}

func (t Tally) index(like Letters) int {
	return slices.IndexFunc(t, func(l Letters) bool { return l.Cause == like.Cause && l.Market == like.Market })
}

// Encode returns the text to store.
func (t Tally) Encode() string {
	text, _ := json.Marshal(storedTally{Format: format, Letters: t}) // plain fields cannot fail
	return string(text)
}

// ParseTally returns the counts that have not expired, in order of cause and
// market. Text that it cannot read holds none.
func ParseTally(text string, now time.Time) Tally {
	var stored storedTally
	err := json.Unmarshal([]byte(text), &stored)
	if err != nil || stored.Format != format {
		return nil
	}
	tally := slices.DeleteFunc(stored.Letters, func(l Letters) bool { return now.Sub(l.Last) > countLife })
	slices.SortFunc(tally, func(a, b Letters) int {
		return cmp.Or(cmp.Compare(a.Cause, b.Cause), cmp.Compare(a.Market, b.Market))
	})
	return tally
}
