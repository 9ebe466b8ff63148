package history

import (
	"fmt"
	"maps"
	"slices"

	"earmark/internal/format/message"
)

// marketsNamed bounds how many other markets an error lists.
const marketsNamed = 8

// Skipped counts the messages that get no decision of their own. A trace counts no
// follow-up that it could read, since that takes a market's rules.
type Skipped struct {
	Repeats         int64 `json:"repeats"`
	UnknownReleases int64 `json:"unknown_releases"`
	PartialReleases int64 `json:"partial_releases,omitempty"`
	OtherMarkets    int64 `json:"other_markets"`
	Malformed       int64 `json:"malformed"`
}

// A selection picks one market's messages out of a stream. With no name it takes
// the default market or, if that has no traffic, the only one that has.
type selection struct {
	Market  string
	Skipped Skipped

	choosing bool  // no market was named
	taken    int64 // messages of Market so far
	others   map[string]bool
}

func newSelection(market string) selection {
	return selection{Market: market, choosing: market == "", others: map[string]bool{}}
}

// take reports whether a message of this market is wanted, and whether all that
// was kept before it must be forgotten.
func (s *selection) take(market []byte) (wanted, restart bool) {
	if string(market) == s.Market {
		s.taken++
		return true, false
	}
	if s.choosing && (s.Market == "" || string(market) == message.DefaultMarket) {
		s.Market = string(market)
		s.Skipped = Skipped{OtherMarkets: s.Skipped.OtherMarkets + s.taken, Malformed: s.Skipped.Malformed}
		s.taken = 1
		return true, true
	}
	s.Skipped.OtherMarkets++
	if len(s.others) < marketsNamed {
		s.others[string(market)] = true
	}
	return false, false
}

// finish fails if the traffic was all for other markets, or if the user has to
// choose among several.
func (s *selection) finish(arrivals int) error {
	others := slices.Sorted(maps.Keys(s.others))
	switch {
	case s.Market == "":
		s.Market = message.DefaultMarket
	case len(others) == 0:
	case s.choosing && s.Market != message.DefaultMarket:
		return fmt.Errorf("the arrivals are for several markets, %+q: choose one with --market", append(others, s.Market))
	case arrivals == 0:
		return fmt.Errorf("no arrival is for market %+q; there are some for %+q", s.Market, others)
	}
	return nil
}
