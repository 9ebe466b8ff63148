package health

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"earmark/internal/format/notice"
	"earmark/state"
)

// DeadLetter is what an operator is told of one.
type DeadLetter struct {
	Cause, Market, Detail string
	Partition             int
	Offset                int64
}

// DeadLetters takes those that were published.
func (m *Monitor) DeadLetters(published []DeadLetter) {
	for _, letter := range published {
		now := time.Now().UTC()
		detail := notice.Detail(letter.Detail)
		m.telemetry.DeadLetters(letter.Cause, 1)
		m.letters.add(letter.Cause, 1, "market", letter.Market, "partition", letter.Partition, "offset", letter.Offset, "detail", detail)
		m.unposted.add(notice.Letters{Cause: letter.Cause, Market: notice.Detail(letter.Market), Occurrences: notice.Occurred(1, now, detail)})
	}
}

// Late takes a count of arrivals that were timed before the period that decided them.
func (m *Monitor) Late(market string, count int64) {
	if count == 0 {
		return
	}
	m.telemetry.Late(market, count)
	m.late.add(market, count,
		"detail", "they are timed before the active period, and by default those more than five minutes before it are refused; see plan --late")
}

// logDigests warns of each cause of dead letters, and of each market's rule errors and late arrivals:
// at once, and then at a reminder's pace. On the way out it leaves nothing untold.
func (m *Monitor) logDigests(exiting bool) {
	m.letters.log(m.Logger, "dead letters", "cause", exiting)
	m.ruleDigest.log(m.Logger, "rule errors", "market", exiting)
	m.late.log(m.Logger, "late arrivals", "market", exiting)
}

// A digest counts events by a key, so that a flood of them costs a few log lines.
type digest struct {
	mu    sync.Mutex
	byKey map[string]*unlogged
}

// unlogged is the events of one key that no log line has counted yet.
type unlogged struct {
	reminder
	count  int64
	latest []any // the last event's attributes
}

func (d *digest) add(key string, count int64, attributes ...any) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byKey == nil {
		d.byKey = map[string]*unlogged{}
	}
	if d.byKey[key] == nil {
		d.byKey[key] = new(unlogged)
	}
	d.byKey[key].count += count
	d.byKey[key].latest = attributes
}

func (d *digest) log(logger *slog.Logger, message, keyName string, exiting bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for key, events := range d.byKey {
		if events.count > 0 && (exiting || events.due()) {
			logger.Warn(message, append([]any{keyName, key, "count", events.count}, events.latest...)...)
			events.count = 0
		}
	}
}

// unposted is the dead letters that the tally in Redis does not count yet.
type unposted struct {
	mu    sync.Mutex
	tally notice.Tally
}

func (u *unposted) add(letters notice.Letters) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.tally = u.tally.Add(letters)
}

// post adds to the tally in Redis. After a failure the letters wait for the next call.
func (u *unposted) post(ctx context.Context, store *state.Store) error {
	u.mu.Lock()
	taken := u.tally
	u.tally = nil
	u.mu.Unlock()
	if len(taken) == 0 {
		return nil
	}
	err := store.UpdateTally(ctx, func(text string) string {
		return notice.ParseTally(text, time.Now()).AddAll(taken).Encode()
	})
	if err != nil {
		u.mu.Lock()
		defer u.mu.Unlock()
		u.tally = taken.AddAll(u.tally)
	}
	return err
}
