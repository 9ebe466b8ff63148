package state

import (
	"context"
	"time"

	"earmark/internal/market"
)

// withLastParts gives each sized release that changed anything its second entry.
func withLastParts(entries []logEntry) []logEntry {
	all := make([]logEntry, 0, len(entries))
	for _, e := range entries {
		if e.decision.IsLastPart() {
			all = append(all, logEntry{key: arrivalKeyOf(e.key, e.decision).as(kindLastPart), decision: e.decision})
		}
		all = append(all, e)
	}
	return all
}

// logSums is what a head must say of a log.
type logSums struct {
	// standing counts the period's assignments that have not ended.
	standing   int64
	followUps  market.FollowUps
	nextExpiry int64
}

func sumUp(entries []logEntry, period string) (sums logSums) {
	found := map[idKey]market.Remembered{}
	for i, e := range entries {
		d := e.decision
		if d.Kind() == market.Arrival || e.key.is(kindPart) {
			continue
		}
		found[e.key] = market.Remembered{Decision: d, Number: int64(i)}
		if !e.key.is(kindRelease) {
			sums.followUps.Seen = true
			sums.followUps.Early = sums.followUps.Early || d.IsEarly()
		}
	}
	for i, e := range entries {
		if e.decision.Status != market.Assigned {
			continue
		}
		memory := memoryIn(found, e.key)
		memory.Arrival = market.Remembered{Decision: e.decision, Number: int64(i)}
		s := memory.Standing()
		if s.Ended == 0 && e.decision.Period == period {
			sums.standing++
		}
		if !s.OnHold {
			continue
		}
		sums.followUps.OnHold++
		sums.followUps.ValueOnHold = sums.followUps.ValueOnHold.Add(s.Value)
		if sums.nextExpiry == 0 || e.decision.Expires < sums.nextExpiry {
			sums.nextExpiry = e.decision.Expires
		}
	}
	return sums
}

// restoreHolds empties the outbox: an expiry that was not published is made anew, unless a confirm comes first.
func (try *attempt) restoreHolds(ctx context.Context, history *History, sums logSums, now time.Time) {
	h := try.head
	h.FollowUps = sums.followUps
	h.FollowUps.Early = h.FollowUps.Early || history.Orphans
	h.EarlyReleases = h.EarlyReleases || history.Orphans
	h.Expired = history.Expired
	if h.Expiry == (expiryHead{}) && sums.nextExpiry == 0 && history.Expired == 0 {
		return
	}
	try.writes.Unlink(ctx, try.keys.outbox)
	h.Expiry = expiryHead{Next: sums.nextExpiry, Heard: now.UnixNano(), Reached: now.UnixNano()}
}
