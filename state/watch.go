package state

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

// A worker that has a busy market to itself commits in one round trip. Each
// commit brings along the next one's WATCH, on a connection that the market
// keeps. The worker leaves the turn where it is and watches that too, so whoever
// takes the turn fails the worker's next commit, and the worker queues again.

const (
	// watchLife is how long a connection is kept for the next commit.
	watchLife = 100 * time.Millisecond
	// soloCommits in a row earn a standing watch. Another writer's commit wastes
	// one attempt, so workers that share a market should have none.
	soloCommits = 16
	// mostWatches leaves most of the pool to the other markets.
	mostWatches = poolSize / 8
)

// solo is a run of this process's commits with no other, and no pause, between them.
type solo struct {
	commits int
	version int64 // of the last
	ended   time.Time
	watch   *standingWatch // nil unless one waits for the next commit
}

// A standingWatch is a connection that is kept from one commit to the next.
type standingWatch struct {
	conn *redis.Tx
	// head is the reply to askHead that followed the commit at. It is nil before the first commit.
	head *redis.SliceCmd
	at   mark
	// known is the evidence that head has passed. Any newer could make it look like a loss.
	known evidence
	// expiry runs between commits. Whoever stops it in time has the watch.
	expiry *time.Timer
	ended  chan error
}

// end gives the connection back. The cause is for withConn to learn from.
func (w *standingWatch) end(cause error) { w.ended <- cause }

// stands reports whether the watch makes an attempt's first round trip needless.
func (w *standingWatch) stands() bool { return w != nil && w.head != nil }

// takeWatch returns the market's watch, a new one if it has earned that, or nil.
func (m *Market) takeWatch(ctx context.Context) *standingWatch {
	w := m.solo.watch
	m.solo.watch = nil
	switch {
	case w == nil && m.solo.commits >= soloCommits && time.Since(m.solo.ended) < watchLife:
		return m.newWatch(ctx)
	case w == nil || !w.expiry.Stop():
		return nil
	}
	w.known = m.knownSoFar()
	if m.hasOutrun(w) {
		w.end(nil)
		return nil
	}
	return w
}

// hasOutrun reports whether the cache or the evidence has moved on since the watch read the head.
func (m *Market) hasOutrun(w *standingWatch) bool {
	c := &m.cache
	if c.engine == nil || c.head == nil || c.at != w.at {
		return true
	}
	_, behind := w.known.against(c.head)
	return behind
}

// newWatch returns nil if no connection can be spared.
func (m *Market) newWatch(ctx context.Context) *standingWatch {
	select {
	case m.store.watches <- struct{}{}:
	default:
		return nil
	}
	made := make(chan *standingWatch)
	// go-redis lends a connection only for the length of a call.
	go func() {
		defer func() { <-m.store.watches }()
		defer close(made)
		ctx := context.WithoutCancel(ctx)
		_ = m.withConn(ctx, func(conn *redis.Tx) error {
			w := &standingWatch{conn: conn, ended: make(chan error, 1)}
			made <- w
			cause := <-w.ended
			conn.Unwatch(ctx)
			return cause
		})
	}()
	return <-made
}

// extendSolo follows an attempt, and keeps its watch if that is of use to the next. w may be nil.
func (m *Market) extendSolo(w *standingWatch, version int64, err error) {
	s := &m.solo
	s.commits++
	if err != nil || version != s.version+1 || time.Since(s.ended) >= watchLife || w != nil && !w.stands() {
		s.commits = 0
	}
	s.version = version
	s.ended = time.Now()
	switch {
	case w == nil:
	case s.commits == 0:
		w.end(err)
	default:
		w.expiry = time.AfterFunc(watchLife, func() { w.end(nil) })
		s.watch = w
	}
}
