package state

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

const (
	// turnWait is how long a writer queues before it takes the token for lost,
	// as when its holder died. The token only spares writers from conflicts and
	// serves them in order; safety rests on WATCH alone. Only a successful
	// commit makes a token, so spare ones die in the conflicts they cause.
	turnWait = time.Second
	// replicaWait bounds one WAIT, and must stay below ioTimeout.
	replicaWait = time.Second
	// reloadsInARow keeps damage that looks like a race from spinning in silence.
	reloadsInARow = 5
)

// step is one atomic change to a market.
type step struct {
	whileStopped bool
	withoutPlan  bool
	// load runs before the request for the turn, so it may be slow.
	load func(*redis.Tx) error
	// read queues reads that travel with the request for the turn.
	read func(redis.Pipeliner)
	// apply changes the turn's head and cells and queues writes. It runs again
	// after a conflict.
	apply func(*turn) error
}

// turn is one attempt at a step, on a cache that has caught up with the head.
type turn struct {
	*Market
	conn   *redis.Tx
	writes redis.Pipeliner
	head   *head
	// version is the version that this commit will have.
	version int64
	// cells is the market being changed. A step that activates a plan replaces it.
	cells *engine.Market
}

// receipt describes a step that committed.
type receipt struct {
	version   int64
	conflicts int
	serial    time.Duration // how long other writers were kept waiting
}

// transact commits a step. The caller holds the market's lock.
func (m *Market) transact(ctx context.Context, s step) (receipt, error) {
	var r receipt
	for reloads := 0; ; {
		err := m.withConn(ctx, func(conn *redis.Tx) error { return m.attempt(ctx, conn, s, &r) })
		switch {
		case errors.Is(err, errConflict):
			r.conflicts++
		case errors.Is(err, errCacheOld) && reloads < reloadsInARow:
			reloads++
		default:
			return r, err
		}
	}
}

// command commits an operator's step.
func (m *Market) command(ctx context.Context, s step) error {
	return m.locked(ctx, func() error {
		return patiently(ctx, func() error {
			_, err := m.transact(ctx, s)
			return err
		})
	})
}

func (m *Market) attempt(ctx context.Context, conn *redis.Tx, s step, r *receipt) error {
	// Loading is slow and a stop may be long, so neither holds the turn.
	if m.cache.cells == nil || m.cache.stopped {
		h, err := m.prepare(ctx, conn)
		if err != nil {
			return err
		}
		if err := m.usable(h, s); err != nil {
			return err
		}
	}
	if s.load != nil {
		if err := s.load(conn); err != nil {
			return err
		}
	}

	known := m.knownSoFar()
	reads := conn.Pipeline()
	if m.cache.plan != nil {
		reads.BLPop(ctx, turnWait, m.keys.turn)
	}
	reads.Do(ctx, "watch", m.keys.head, m.keys.stopped)
	headReply := m.askHead(ctx, reads)
	journal := m.readJournal(ctx, reads, m.cache.at.Version)
	if s.read != nil {
		s.read(reads)
	}
	err := firstFailure(reads.Exec(ctx))
	began := time.Now()

	t := &turn{Market: m, conn: conn, writes: conn.TxPipeline()}
	if err == nil {
		err = t.open(ctx, s, known, headReply, journal)
	}
	if err == nil {
		err = t.run(ctx, s)
	}
	if err != nil {
		t.leave(ctx, err)
		return err
	}
	r.version, r.serial = t.version, time.Since(began)
	return m.awaitReplicas(ctx, conn, t.version)
}

func (m *Market) usable(h *head, s step) error {
	m.cache.stopped = h.stop != nil
	switch {
	case h.stop != nil && !s.whileStopped:
		return h.stop.err()
	case !h.planned() && !s.withoutPlan:
		return fmt.Errorf("market %q has %w", m.name, ErrNoPlan)
	}
	return nil
}

// open checks the head and brings the cache up to it.
func (t *turn) open(ctx context.Context, s step, known evidence, reply *redis.SliceCmd, journal *redis.XMessageSliceCmd) error {
	var err error
	if t.head, err = t.verify(ctx, t.conn, known, reply); err != nil {
		return err
	}
	if err := t.usable(t.head, s); err != nil {
		return err
	}
	if t.head.Plan.Upload != t.cache.upload {
		t.dropCache()
		return errCacheOld
	}
	if t.head.planned() {
		if err := t.catchUp(ctx, t.conn, t.head, journal); err != nil {
			return err
		}
		if t.cache.at != t.head.At {
			return errCacheOld
		}
	}
	t.cells, t.version = t.cache.cells, t.head.At.Version+1
	return nil
}

// run applies the step and commits it, or leaves the cache as it was. When the
// reply is lost the commit may have run; the next turn then reads it from the
// journal like anyone else's.
func (t *turn) run(ctx context.Context, s step) error {
	cached := t.cells
	if cached != nil {
		cached.Begin()
	}
	err := s.apply(t)
	if err == nil {
		err = t.commit(ctx)
	}
	switch {
	case err != nil:
		if cached != nil {
			cached.Rollback()
		}
	case t.cells != cached:
		t.cells.Commit()
		t.setPlan(t.cells.Plan(), t.head.Plan.Upload)
		t.cache.cells, t.cache.at, t.cache.restored = t.cells, t.head.At, t.head.Restored
	default:
		cached.Commit()
		t.cache.at, t.cache.restored = t.head.At, t.head.Restored
	}
	return err
}

func (t *turn) commit(ctx context.Context) error {
	t.writeJournal(ctx, mark{Version: t.version, Nonce: randomName()})
	text, err := json.Marshal(t.head)
	if err != nil {
		return err
	}
	t.writes.Set(ctx, t.keys.head, text, 0)
	t.passToken(ctx, t.writes)
	cmds, err := t.writes.Exec(ctx)
	if errors.Is(err, redis.TxFailedErr) {
		return errConflict
	}
	return firstFailure(cmds, err)
}

func (t *turn) passToken(ctx context.Context, pipe redis.Pipeliner) {
	pipe.LPush(ctx, t.keys.turn, "")
	pipe.LTrim(ctx, t.keys.turn, 0, 0)
}

// leave ends a turn that did not commit. It can fail without harm: a lost token
// is replaced, and a stale WATCH causes one needless conflict.
func (t *turn) leave(ctx context.Context, cause error) {
	if errors.Is(cause, errConflict) {
		return
	}
	ctx = context.WithoutCancel(ctx)
	pipe := t.conn.Pipeline()
	pipe.Do(ctx, "unwatch")
	if t.head != nil && t.head.planned() {
		t.passToken(ctx, pipe)
	}
	_, _ = pipe.Exec(ctx)
}

// awaitReplicas runs on the connection that wrote, the only one whose writes
// WAIT counts. Replication is ordered, so earlier commits are covered too.
func (m *Market) awaitReplicas(ctx context.Context, conn *redis.Tx, version int64) error {
	if want := m.store.replicas; want > 0 {
		got, err := conn.Wait(ctx, want, replicaWait).Result()
		if err != nil {
			return err
		}
		if got < int64(want) {
			return fmt.Errorf("only %d of %d Redis replicas acknowledged the commit", got, want)
		}
		m.cache.replicated = m.cache.at
	}
	m.Expect("", version)
	return nil
}

func randomName() string { return rand.Text()[:12] }
