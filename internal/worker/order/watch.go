package order

import (
	"context"
	"encoding/json"
	"slices"
	"time"
)

const (
	// surveyLimit bounds a survey. Records are not held for a Kafka that does not answer.
	surveyLimit = 2 * time.Second
	// While a lane waits, surveys and exchanges are this far apart. Offsets are
	// committed ten times a second, so more surveys would show nothing new.
	surveyInterval   = 100 * time.Millisecond
	exchangeInterval = 5 * time.Millisecond
)

// watch is the state of the gate's requests to the servers.
type watch struct {
	wake chan struct{}
	// wanted has the times from which waiting lanes need a survey.
	wanted []time.Time
	// These are when the last survey began, and the last that succeeded.
	tried, surveyed time.Time
	// told has the marks that Redis has, by partition.
	told map[int]mark
}

func (g *Gate) wakeWatch() {
	if !g.hasErrands() {
		return
	}
	select {
	case g.watch.wake <- struct{}{}:
	default:
	}
}

// hasErrands is false while the worker keeps up, which therefore makes no request.
func (g *Gate) hasErrands() bool {
	return len(g.watch.wanted) > 0 || g.anyWaits() || len(g.untold()) > 0
}

func (g *Gate) anyWaits() bool { return slices.ContainsFunc(g.lanes, (*lane).waits) }

func (g *Gate) othersPending() bool {
	return slices.ContainsFunc(g.lanes, func(l *lane) bool { return !l.local && l.Done < l.end })
}

// untold returns the marks of a backlog that other workers have not been given.
func (g *Gate) untold() (marks map[int]mark) {
	if !slices.ContainsFunc(g.lanes, func(l *lane) bool { return !l.local }) {
		return nil
	}
	for partition, l := range g.lanes {
		told := g.watch.told[partition]
		if l.local && told != l.mark && (l.Next != 0 || told.Next != 0) {
			if marks == nil {
				marks = map[int]mark{}
			}
			marks[partition] = l.mark
		}
	}
	return marks
}

// awaitSurvey waits, with the lock held, for a survey that began at a time or
// later. It goes on without one after a limit, and reports false if stopping came first.
func (g *Gate) awaitSurvey(stopping <-chan struct{}, since time.Time, limit time.Duration) bool {
	if !g.watch.surveyed.Before(since) {
		return true
	}
	g.watch.wanted = append(g.watch.wanted, since)
	defer func() {
		at := slices.Index(g.watch.wanted, since)
		g.watch.wanted = slices.Delete(g.watch.wanted, at, at+1)
	}()
	for g.watch.surveyed.Before(since) && time.Since(since) < limit {
		if !g.sleep(stopping) {
			return false
		}
	}
	return true
}

// Watch makes the gate's requests until ctx ends. Their failures go unreported:
// the pipeline meets the same ones, and here they only make a lane look stuck.
func (g *Gate) Watch(ctx context.Context) {
	for {
		select {
		case <-g.watch.wake:
		case <-ctx.Done():
			return
		}
		for busy := true; busy && ctx.Err() == nil; {
			g.surveyIfDue(ctx)
			g.exchangeIfDue(ctx)
			select {
			case <-time.After(exchangeInterval):
			case <-ctx.Done():
			}
			g.mu.Lock()
			busy = g.hasErrands()
			g.mu.Unlock()
		}
	}
}

func (g *Gate) surveyIsDue(now time.Time) bool {
	rested := now.Sub(g.watch.tried) > surveyInterval
	asked := slices.ContainsFunc(g.watch.wanted, func(since time.Time) bool {
		return !now.Before(since) && g.watch.surveyed.Before(since) && (rested || g.watch.tried.Before(since))
	})
	// Only the offsets show that a lane has passed records which are never delivered, such as aborted ones.
	seemsStuck := slices.ContainsFunc(g.lanes, func(l *lane) bool {
		return l.pending() && !l.stuck.IsZero() && now.Sub(l.stuck) > surveyInterval/2
	})
	return asked || rested && seemsStuck && g.anyWaits()
}

func (g *Gate) surveyIfDue(ctx context.Context) {
	began := time.Now()
	g.mu.Lock()
	due := g.surveyIsDue(began)
	g.mu.Unlock()
	if !due {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, surveyLimit)
	defer cancel()
	unread, err := g.Survey(ctx)

	g.mu.Lock()
	defer g.mu.Unlock()
	g.watch.tried = began
	if err != nil {
		return
	}
	g.watch.surveyed = began
	for _, bound := range unread {
		l := g.lane(bound.Partition)
		if bound.Start > l.Done {
			l.Done = bound.Start
			l.live(began)
		}
		l.end = max(bound.End, l.end)
		if l.local {
			continue
		}
		// Its log may have been cut, or its time be that of a backlog long gone.
		l.end = bound.End
		if bound.Start >= bound.End || l.Done > bound.End {
			l.Done = bound.Start
			l.Next = 0
		}
	}
	g.notify()
}

func (g *Gate) exchangeIfDue(ctx context.Context) {
	g.mu.Lock()
	untold := g.untold()
	partitions := len(g.lanes)
	due := len(untold) > 0 || g.anyWaits() && g.othersPending()
	g.mu.Unlock()
	if !due {
		return
	}
	own := make(map[int]string, len(untold))
	for partition, m := range untold {
		text, _ := json.Marshal(m) // plain fields cannot fail
		own[partition] = string(text)
	}
	ctx, cancel := context.WithTimeout(ctx, surveyLimit)
	defer cancel()
	all, err := g.Exchange(ctx, own, partitions)
	if err != nil {
		select {
		case <-time.After(surveyInterval):
		case <-ctx.Done():
		}
		return
	}

	g.mu.Lock()
	defer g.mu.Unlock()
	if g.watch.told == nil {
		g.watch.told = map[int]mark{}
	}
	for partition, m := range untold {
		g.watch.told[partition] = m
	}
	for partition, text := range all {
		g.hear(g.lanes[partition], text)
	}
}

// hear takes in another worker's mark. One that a dead worker left is still true of
// the records at its offset, for as long as the group has not passed them.
func (g *Gate) hear(l *lane, text string) {
	var m mark
	if l.local || json.Unmarshal([]byte(text), &m) != nil || m == l.mark || m.Done < l.Done {
		return
	}
	moved := m.Beat != l.Beat
	l.mark = m
	if moved {
		l.live(time.Now())
	}
	g.notify()
}
